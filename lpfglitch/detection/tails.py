"""Tell whether the noise has more high peaks than Gaussian noise, and what threshold that needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from lpfglitch.detection.gaps import inside
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

#: The SNR from which peaks are counted. Gaussian noise has about one above it in a segment.
LOWEST_PEAK = 4.5
HEAVY_TAILS = "the noise's tails are heavier than Gaussian"

_PERIODS = 100  # of the band's top. The SNR of a longer template has an error from the PSD.
_CHANCE = 1e-4  # that Gaussian noise is called heavy-tailed
# Peaks whose number falls more slowly than this power of the SNR are the faint end of the glitches.
# The published ones give about 1, and so does any population that spans decades.
_GLITCH_SLOPE = 3.0
_FACTOR = 3  # A smaller excess would change the threshold by under 3%.


@dataclass(frozen=True, eq=False)
class Peaks:
    """The SNRs of the separate peaks that a search left, and how many Gaussian noise would."""

    snr: FloatArray
    expected: float


def separate_peaks(peaks: Components, band: float, searched: FloatArray) -> FloatArray:
    """The SNR of the highest of each cluster, among a scan's brief `peaks` in the time searched."""
    peaks = peaks[(peaks.beta < _PERIODS / band) & inside(peaks.tau, searched)]
    if not len(peaks):
        return np.empty(0)
    peaks = peaks[np.argsort(peaks.tau + 2 * peaks.beta)]
    apart = np.diff(peaks.tau + 2 * peaks.beta) > 2 * peaks.beta[1:] + 4 / band
    return np.maximum.reduceat(np.abs(peaks.amplitude), np.flatnonzero(np.r_[True, apart]))


def tail_warning(
    left: Sequence[Peaks], events: FloatArray, *, threshold: float, allowed: float
) -> str | None:
    """What to say of heavy tails, if there are any.

    The excess over Gaussian noise is continued as a power law, whose index comes from the peaks
    `left` and from the SNRs of the `events` up to twice the `threshold`. `allowed` is the number
    of false events that was requested for all the data.
    """
    snr, expected = np.concatenate([each.snr for each in left]), sum(x.expected for x in left)
    if threshold < LOWEST_PEAK + 0.5 or len(snr) <= _FACTOR * expected:
        return None
    if not allowed or pdtrc(len(snr) - 1, expected) > _CHANCE:
        return None
    logs = np.log(np.r_[snr, events] / LOWEST_PEAK)
    top = math.log(2 * threshold / LOWEST_PEAK)
    logs, index = logs[logs < top], np.geomspace(1, 40, 200)
    likelihood = len(logs) * np.log(index / -np.expm1(-index * top)) - index * logs.sum()
    slope = index[np.argmax(likelihood)]
    if slope < _GLITCH_SLOPE:
        return None
    needed = max(LOWEST_PEAK * ((len(logs) - expected) / allowed) ** (1 / slope), threshold)
    return (
        f"{HEAVY_TAILS}: it has {len(snr)} peaks between SNR "
        f"{LOWEST_PEAK:g} and the threshold, where {expected:.2g} are expected. Unless those are "
        f"faint glitches, the false alarms requested need a threshold of about {needed:.3g} "
        f"(extrapolated), not {threshold:.3g}. Give it as --threshold."
    )
