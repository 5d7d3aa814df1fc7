"""What is loud, and no measured glitch."""

from dataclasses import dataclass, field

import numpy as np

from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components


@dataclass(frozen=True)
class Disturbance:
    """A stretch of excess power, with its SNR, and its mean power `chi2`.

    Attributes:
        beta: The damping time of its loudest template, or one over its angular frequency [s].
        kind: `transient` if it is cut out, `lasting` if it is searched as louder noise, and
            `unmeasured` if it is a glitch of which too much is missing.
        components, snrs: What is subtracted for an unmeasured one.
    """

    start: float
    stop: float
    snr: float
    false_alarm: float
    chi2: float
    beta: float = 0.0
    kind: str = "transient"
    components: Components = field(default_factory=Components.of)
    snrs: FloatArray = field(default_factory=lambda: np.empty(0))
