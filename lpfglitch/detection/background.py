"""The false alarms of noise that has more high peaks than Gaussian noise has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from lpfglitch.detection.gaps import inside
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.components import Components

#: The SNR from which peaks are counted. Gaussian noise has about one above it in a segment.
LOWEST_PEAK = 4.5
#: The number of `good` rows that a record's own background may give.
SELDOM = 0.02

_PERIODS = 100  # of the band's top. The SNR of a longer template has an error from the PSD.
_CHANCE = 1e-4  # that Gaussian noise is called heavy-tailed
# Peaks whose number falls more slowly than this power of the SNR are the faint end of the glitches.
# The published ones give about 1, and so does any population that spans decades.
_GLITCH_SLOPE = 3.0
_FACTOR = 3  # A smaller excess would change the threshold by under 3%.


@dataclass(frozen=True, eq=False)
class Peaks:
    """The SNRs of the separate peaks that were not reported, and their number in Gaussian noise."""

    snr: FloatArray
    expected: float


def is_brief(beta: FloatArray, band: float) -> BoolArray:
    """Whether templates of these damping times [s] count towards the background."""
    return beta < _PERIODS / band


def separate_peaks(peaks: Components, band: float, searched: FloatArray) -> FloatArray:
    """The SNR of the highest of each cluster, among a scan's brief `peaks` in the time searched."""
    peaks = peaks[is_brief(peaks.beta, band) & inside(peaks.tau, searched)]
    if not len(peaks):
        return np.empty(0)
    peaks = peaks[np.argsort(peaks.tau + 2 * peaks.beta)]
    apart = np.diff(peaks.tau + 2 * peaks.beta) > 2 * peaks.beta[1:] + 4 / band
    return np.maximum.reduceat(np.abs(peaks.amplitude), np.flatnonzero(np.r_[True, apart]))


@dataclass(frozen=True)
class Background:
    """The peaks in 2.5 days of a record's own noise: so many from `LOWEST_PEAK`, on a power law."""

    count: float = 0.0
    slope: float = 1.0

    def expected(self, snr: float) -> float:
        """The number of them above an SNR."""
        return self.count * (LOWEST_PEAK / snr) ** self.slope

    def false_alarm(self, snr: float) -> float:
        """The chance that it reaches an SNR in 2.5 days."""
        return -math.expm1(-self.expected(snr))


def measure_background(
    left: Sequence[Peaks], events: FloatArray, *, threshold: float, segments: float
) -> Background:
    """The excess over Gaussian noise, if there is one, in so many `segments` of 2.5 days.

    Its slope comes from the peaks `left`, and from the `events`' SNRs up to twice the `threshold`.
    """
    snr, expected = np.concatenate([each.snr for each in left]), sum(x.expected for x in left)
    if not segments or len(snr) <= _FACTOR * expected or pdtrc(len(snr) - 1, expected) > _CHANCE:
        return Background()
    logs = np.log(np.r_[snr, events] / LOWEST_PEAK)
    top = math.log(2 * max(threshold, LOWEST_PEAK) / LOWEST_PEAK)
    logs, index = logs[(logs >= 0) & (logs < top)], np.geomspace(1, 40, 200)
    likelihood = len(logs) * np.log(index / -np.expm1(-index * top)) - index * logs.sum()
    slope = float(index[np.argmax(likelihood)])
    count = max(len(logs) - expected, 0) / segments
    return Background(count, slope) if slope >= _GLITCH_SLOPE else Background()
