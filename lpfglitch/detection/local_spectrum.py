"""Take a brief wave for part of the noise, at the one time at which a glitch is measured."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.special import chdtri

from lpfglitch.detection.noise import Noise
from lpfglitch.detection.quality import CHANCE
from lpfglitch.detection.variance import SPACING, band_window
from lpfglitch.detection.whitening import Residual

_CYCLES = 3  # of each band, in the standard deviation of the time over which its power is averaged
#: The relative error of the noise's amplitude in one band, which that time leaves.
DOUBT = (8 * math.sqrt(math.pi) * _CYCLES * SPACING * 2) ** -0.5


def localise(residual: Residual, usual: Noise, time: float) -> None:
    """Raise the `usual` spectrum wherever the residual is louder within a few cycles of a time [s].

    The two channels that feel a wave share one factor, so a wave in either counts against a kick.
    """
    residual.whiten()
    segment, noise = residual.segment, residual.noise
    spectrum = fft.rfft(residual.white, norm="ortho")[:, : len(residual.frequency)]
    count = int(math.log(segment.top * segment.duration / 4) / SPACING)
    centres, powers = segment.top * np.exp(-SPACING * np.arange(count))[::-1], []
    for centre in centres:
        bins, window = band_window(centre, segment.duration, spectrum.shape[1])
        size = fft.next_fast_len(2 * len(window))
        band = fft.ifft(spectrum[:, bins] * window, size, norm="forward")
        delay = segment.origin + np.arange(size) * (segment.duration / size) - time
        weight = np.exp(-((delay * centre / _CYCLES) ** 2) / 2) + 1e-300
        power = np.abs(band) ** 2 @ weight / (weight.sum() * (window @ window))
        power[:2] = power[:2].mean()
        powers.append(power)
    measured = [np.interp(np.log(noise.frequency), np.log(centres), x) for x in np.log(powers).T]
    ratio, freedom = noise.psd / usual.psd * np.exp(measured), 1 / (2 * DOUBT**2)
    # The factor comes in smoothly, where the usual noise would seldom give it.
    level = chdtri(freedom, CHANCE) / freedom
    residual.adopt(replace(usual, psd=usual.psd * np.maximum(ratio - level**2 / ratio, 1)))
    residual.whiten()
