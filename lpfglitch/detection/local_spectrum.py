"""Take a brief wave for part of the noise, at the one time at which a glitch is measured."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from lpfglitch.detection.envelopes import envelopes
from lpfglitch.detection.noise import Noise
from lpfglitch.detection.quality import CHANCE
from lpfglitch.detection.variance import SPACING
from lpfglitch.detection.whitening import Residual

_CYCLES = 3  # of each band, in the standard deviation of the time over which its power is averaged
#: The relative error of the noise's amplitude in one band, which that time leaves.
DOUBT = (8 * math.sqrt(math.pi) * _CYCLES * SPACING * 2) ** -0.5


def localise(residual: Residual, usual: Noise, time: float) -> None:
    """Raise the `usual` spectrum wherever the residual is louder within a few cycles of a time [s].

    The two channels that feel a wave share one factor, so a wave in either counts against a kick.
    """
    residual.whiten()
    noise, bands, powers = residual.noise, envelopes(residual.segment, residual.white), []
    for band in bands:
        weight = np.exp(-(((band.time - time) * band.centre / _CYCLES) ** 2) / 2) + 1e-300
        power = band.power @ weight / weight.sum()
        power[:2] = power[:2].mean()
        powers.append(power)
    centres = [band.centre for band in bands]
    measured = [np.interp(np.log(noise.frequency), np.log(centres), x) for x in np.log(powers).T]
    ratio, freedom = noise.psd / usual.psd * np.exp(measured), 1 / (2 * DOUBT**2)
    # The factor comes in smoothly, where the usual noise would seldom give it.
    level = chdtri(freedom, CHANCE) / freedom
    residual.adopt(replace(usual, psd=usual.psd * np.maximum(ratio - level**2 / ratio, 1)))
    residual.whiten()
