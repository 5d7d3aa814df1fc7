"""Look for a second lobe that was too faint for the search, but would bias the net impulse."""

import math
from dataclasses import replace

from lpfglitch.detection import fitting
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.stretch import Stretch
from lpfglitch.model.components import Components
from lpfglitch.model.sources import FORCE

#: The SNR that a second lobe must add. The search asks for about 6, since it looks everywhere.
LEAST_SNR = 3.0

# β times the search's band, up to which a lobe is looked for: 20 s in Δg. Beside a long glitch, an
# error in the PSD's poorly known low end can pass for one.
_BRIEF = 4.0
_DELAYS = (-3, -1, 1, 3)  # at which the fits start, in units of the glitch's resolved length


def second_lobe(residual: Residual, glitch: Components) -> tuple[Components, float] | None:
    """The best pair of opposite signs in place of a lone, brief impulse, and the SNR that it adds.

    `glitch` is taken out of `residual`. It is None if no pair adds `LEAST_SNR`.
    """
    band = residual.segment.band
    if len(glitch) != 1 or glitch.source[0].unit != FORCE.unit or glitch.beta[0] * band > _BRIEF:
        return None
    length = glitch.beta + 0.5 / band
    others = [replace(glitch, tau=glitch.tau + delay * length) for delay in _DELAYS]
    stretch = Stretch(residual, glitch.join(*others))
    target = stretch.data + stretch.model(glitch)
    alone = fitting.polish(stretch, target, glitch)
    fits = [fitting.polish(stretch, target, glitch.join(other)) for other in others]
    pairs = [fit for fit in fits if fit.glitches.amplitude.prod() < 0]
    best = min(pairs, key=lambda fit: fit.cost, default=alone)
    gain = alone.cost - best.cost
    return (best.glitches, math.sqrt(gain)) if gain > LEAST_SNR**2 else None
