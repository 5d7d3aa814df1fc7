"""What the flow's training and its evaluation share: its size, and the names of its weights."""

import math

from lpfglitch.generator.spline import BOUND

COPIES = 5
# Round numbers, not optimised. The book scores the result against a KDE and a Gaussian mixture.
BETA_BINS, SIZE_BINS, HIDDEN = 16, 8, 16

#: The chance that a normal variable lies beyond one wall.
TAIL = math.erfc(BOUND / math.sqrt(2)) / 2
#: Softplus gives 1 here, so a new spline is the identity.
UNIT_SLOPE = math.log(math.e - 1)

#: The shape of each array of weights, under the name that PyTorch gives it.
WEIGHTS = {
    "beta.unnormalized_widths": (COPIES, BETA_BINS),
    "beta.unnormalized_heights": (COPIES, BETA_BINS),
    "beta.unnormalized_derivatives": (COPIES, BETA_BINS - 1),
    "size.nn.place": (COPIES, HIDDEN),
    "size.nn.slope": (COPIES, HIDDEN),
    "size.nn.weight": (COPIES, HIDDEN, 3 * SIZE_BINS - 1),
    "size.nn.bias": (COPIES, 3 * SIZE_BINS - 1),
}
