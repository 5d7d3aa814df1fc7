"""How often noise alone reaches an SNR (Sec. III D).

In Gaussian noise the SNR is a smooth random field over (τ, β), whose neighbouring values are
correlated. The expected number of its excursions above a high level is their expected Euler
characteristic (Adler and Taylor 2007), which needs only the field's area and edge length.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, lambertw

from lpfglitch.detection.bank import Bank, beyond_drift, likeness
from lpfglitch.detection.segment import SEGMENT_LENGTH
from lpfglitch.detection.tuning import Alarms
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.sources import Source

#: The paper's threshold in SNR.
PAPER_THRESHOLD = 5.0
#: The paper's count of trials: 80 damping times, every 10 s.
PAPER_TRIALS = 80 * SEGMENT_LENGTH / 10

_TYPICAL_SNR = 6.0  # of a threshold, at which the peaks of two sources are compared


@dataclass(frozen=True, eq=False)
class Trials:
    """The size of the SNR field over a 2.5-day segment, in correlation lengths.

    Each array has an entry for each of `betas` [s]. `edge` and `area` cover that damping time and
    all longer ones. `scatter` is the relative error of the SNR that comes from estimating the PSD.
    """

    betas: FloatArray
    edge: FloatArray
    area: FloatArray
    scatter: FloatArray

    def false_alarm(
        self, snr: ArrayLike, beta: float | None = None, error: float = 0.0
    ) -> FloatArray:
        """The chance that noise alone reaches `snr` in a segment.

        With `beta`, the PSD's error at that damping time is allowed for. It matters for glitches
        that last hours, whose frequencies a segment holds only a few periods of. `error` is that
        of the local variance, as a relative error of the SNR.
        """
        level = _gaussian_equivalent(np.asarray(snr, dtype=float), error)
        expected = self._excursions(level, self.edge[0], self.area[0])
        if beta is not None:
            edge, area, scatter = (
                np.interp(beta, self.betas, values)
                for values in (self.edge, self.area, self.scatter)
            )
            level = _gaussian_equivalent(level, scatter)
            longer = self._excursions(level, edge, area) / Alarms.LONG_SHARE
            every = self._excursions(level, self.edge[0], self.area[0])
            expected = np.maximum(expected, np.minimum(longer, every))
        return -np.expm1(-expected)

    def expected(self, snr: float) -> float:
        """The number of peaks of noise above `snr` in a segment."""
        return float(self._excursions(np.asarray(snr), self.edge[0], self.area[0]))

    def threshold(self, false_alarm: float, beta: float | None = None) -> float:
        """The SNR at which `false_alarm` has the value given."""
        snr = np.geomspace(3, 100, 600)
        chance = np.maximum(self.false_alarm(snr, beta), 1e-300)
        return math.sqrt(np.interp(-math.log(false_alarm), -np.log(chance), snr**2))

    @staticmethod
    def _excursions(level: FloatArray, edge: float, area: float) -> FloatArray:
        """Expected excursions beyond ±`level`."""
        return (edge + area * level / math.sqrt(2 * np.pi)) * np.exp(-(level**2) / 2) / np.pi


def count_trials(bank: Bank, duration: float = SEGMENT_LENGTH) -> Trials:
    """Measure the field with the metric of the normalised templates.

    The lowest frequencies in a segment of this `duration` [s] go with the drift, so the spectrum's
    error there does no harm.
    """
    omega = 2 * np.pi * bank.noise.frequency
    x = bank.betas[:, None] * omega
    # How fast the phase and the modulus of the profile 1/(1 + ix)² fall with ln β.
    turn = 2 * x / (1 + x * x)
    growth = x * turn

    def mean(values: FloatArray) -> FloatArray:
        return np.vecdot(bank.shares, values)

    g_tt, g_tb = mean(omega**2), mean(omega * turn)
    g_bb = mean(growth**2 + turn**2) - mean(growth) ** 2
    density = np.sqrt(np.maximum(g_tt * g_bb - g_tb**2, 0))
    strips = np.diff(np.log(bank.betas)) * (density[1:] + density[:-1]) / 2
    area = np.append(np.cumsum(strips[::-1])[::-1], 0)
    edge = (np.sqrt(g_tt) + np.sqrt(g_tt[-1])) / 2
    seen = bank.channel_shares * beyond_drift(duration * bank.noise.frequency)
    errors = seen.swapaxes(0, 1) @ bank.noise.error / seen.sum(axis=(1, 2))[:, None]
    scatter = np.sqrt((errors**2).sum(axis=(0, 2))) / 2
    return Trials(bank.betas, SEGMENT_LENGTH * edge, SEGMENT_LENGTH * area, scatter)


def count_all_trials(banks: Sequence[Bank], duration: float) -> dict[Source, Trials]:
    """For each source of a scan, the size of all their fields together, with its own scatter.

    A source that nearly matches an earlier one adds only the peaks that the two do not share.
    """
    own = [count_trials(bank, duration) for bank in banks]
    if len(banks) == 1:
        return {banks[0].source: own[0]}
    match = likeness(banks)
    new = erf(_TYPICAL_SNR * np.sqrt((1 - match) / (1 + match) / 2))
    edge, area = (new @ np.array([getattr(x, name) for x in own]) for name in ("edge", "area"))
    return {
        bank.source: replace(x, edge=edge, area=area) for bank, x in zip(banks, own, strict=True)
    }


def paper_false_alarm(f_statistic: ArrayLike, trials: float = PAPER_TRIALS) -> FloatArray:
    """The paper's 1 − (1 − exp(−F₀))^q, for q independent trials. Our SNR is √(2F)."""
    return -np.expm1(trials * np.log1p(-np.exp(-np.asarray(f_statistic, dtype=float))))


def paper_f_threshold(false_alarm: float, trials: float = PAPER_TRIALS) -> float:
    """The paper's F₀, the inverse of `paper_false_alarm`. It takes √F₀ for the SNR."""
    return -math.log(-math.expm1(math.log1p(-false_alarm) / trials))


def _gaussian_equivalent(snr: FloatArray, scatter: float) -> FloatArray:
    """The unit Gaussian that is as rare as `snr`, if that has a log-normal error `scatter`.

    The likeliest way to reach it is a Gaussian z and an error of exp(scatter² z²).
    """
    z = snr * np.exp(-lambertw(2 * (scatter * snr) ** 2).real / 2)
    return z * np.sqrt(1 + (scatter * z) ** 2)
