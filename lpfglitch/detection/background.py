"""The false alarms of noise that has more high peaks than Gaussian noise has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from lpfglitch.detection.gaps import inside
from lpfglitch.detection.tuning import Alarms, Extent
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.components import Components


@dataclass(frozen=True, eq=False)
class Peaks:
    """The SNRs of the separate peaks that were not reported, and their number in Gaussian noise."""

    snr: FloatArray
    expected: float


def is_brief(beta: FloatArray, band: float) -> BoolArray:
    """Whether templates of these damping times [s] count towards the background."""
    return beta < Alarms.PERIODS / band


def separate_peaks(peaks: Components, band: float, searched: FloatArray) -> FloatArray:
    """The SNR of the highest of each cluster, among a scan's brief `peaks` in the time searched."""
    peaks = peaks[is_brief(peaks.beta, band) & inside(peaks.tau, searched)]
    if not len(peaks):
        return np.empty(0)
    peaks = peaks[np.argsort(peaks.tau + 2 * peaks.beta)]
    apart = np.diff(peaks.tau + 2 * peaks.beta) > 2 * peaks.beta[1:] + Extent.RESOLUTION / band
    return np.maximum.reduceat(np.abs(peaks.amplitude), np.flatnonzero(np.r_[True, apart]))


@dataclass(frozen=True)
class Background:
    """The peaks in 2.5 days of a record's own noise: so many from the lowest, on a power law."""

    count: float = 0.0
    slope: float = 1.0

    def expected(self, snr: float) -> float:
        """The number of them above an SNR."""
        return self.count * (Alarms.LOWEST_PEAK / snr) ** self.slope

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
    if (
        not segments
        or len(snr) <= Alarms.FACTOR * expected
        or pdtrc(len(snr) - 1, expected) > Alarms.CHANCE
    ):
        return Background()
    logs = np.log(np.r_[snr, events] / Alarms.LOWEST_PEAK)
    top = math.log(2 * max(threshold, Alarms.LOWEST_PEAK) / Alarms.LOWEST_PEAK)
    logs, index = logs[(logs >= 0) & (logs < top)], np.geomspace(1, 40, 200)
    likelihood = len(logs) * np.log(index / -np.expm1(-index * top)) - index * logs.sum()
    slope = float(index[np.argmax(likelihood)])
    count = max(len(logs) - expected, 0) / segments
    return Background(count, slope) if slope >= Alarms.GLITCH_SLOPE else Background()
