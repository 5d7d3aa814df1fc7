"""A PSD that the user gives: where it is known, and whether it can be the data's."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.detection.band import pilot_psd
from lpfglitch.detection.noise import (
    Noise,
    Psd,
    checked_table,
    decorrelation,
    floored,
    log_binned,
    resample,
    sampled,
    tabulate,
)
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Spectrum
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray

_CYCLES = 4  # in a segment. Lower frequencies go with the drift, and a table need not reach them.
_JOIN = 0.3  # in ln f, over which an estimate comes to meet a table. A sharp join would ring.
_PREFIXES = {"mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "pm": 1e-12, "fm": 1e-15}
_INSTEAD = "The noise was estimated from the data instead."


@dataclass(frozen=True, eq=False)
class GivenPsd:
    """A user's PSD for one segment.

    Attributes:
        noise: Its values, held level beyond `low` and `high` [Hz], where it is not known.
        whole: Whether it is known at all frequencies that the segment needs.
    """

    noise: Noise
    low: float
    high: float
    whole: bool

    @classmethod
    def of(cls, psd: Psd, segment: Segment) -> "GivenPsd":
        """Tabulate a function or a table, as far as it goes."""
        if callable(psd):
            table = _known_part(psd, segment)
        elif isinstance(psd, tuple | list) and len(psd) == 2 and np.ndim(psd[1]) == 3:
            table = checked_table((psd[0], _independent(np.ravel(psd[0]), psd[1], segment)))
        else:
            table = checked_table(psd)
        low, high = table[0][[0, -1]]
        whole = low <= _CYCLES / segment.duration and high >= 0.9 * segment.top
        return cls(tabulate(table, segment.top, segment.instrument), low, high, bool(whole))

    def completed(self, estimate: Noise) -> Noise:
        """The PSD where it is known, and elsewhere the estimate from the data."""
        frequency = estimate.frequency
        outside = np.abs(np.log(frequency / frequency.clip(self.low, self.high)))
        nearest = np.searchsorted(frequency, frequency.clip(self.low, self.high))
        ratio = (self.noise.psd / estimate.psd).take(nearest, axis=1, mode="clip")
        share = np.exp(-outside / _JOIN)
        return replace(
            estimate, psd=estimate.psd * ratio**share, error=estimate.error * (1 - share[:, None])
        )


def vetted(psd: Psd, segments: Iterable[Segment]) -> tuple[Psd | None, list[str]]:
    """The PSD, or None if it is of no use, and a warning if it fits none of these segments."""
    misfits = []
    for segment in segments:
        given = GivenPsd.of(psd, segment)
        frequency, measured = pilot_psd(segment.values[:1], segment.pieces, segment.rate)
        shared = (frequency >= max(given.low, frequency[2])) & (
            frequency <= min(given.high, segment.top)
        )
        if not shared.any():
            if given.low < segment.top and given.high > _CYCLES / segment.duration:
                return psd, []
            return None, [
                f"the PSD given, from {given.low:.3g} to {given.high:.3g} Hz, lies outside the "
                f"band searched, which ends at {segment.top:.3g} Hz. Give frequencies in Hz. "
                + _INSTEAD
            ]
        stated = given.noise(frequency[shared])[0]
        ratio, stated = (
            np.exp(log_binned(frequency[shared], np.log(each), 4)[1])
            for each in (measured[0, shared] / stated, stated)
        )
        # Glitches and lines raise some frequencies. A wrong scale moves them all.
        factor = float(np.clip(1, ratio.min(), ratio.max()))
        if Spectrum.CREDIBLE[0] < factor < Spectrum.CREDIBLE[1]:
            return psd, []
        misfits.append((abs(math.log(factor)), factor, ratio, stated))
    if not misfits:
        return psd, []
    _, factor, ratio, stated = min(misfits, key=lambda each: each[0])
    usable, typical = Spectrum.USABLE[0] < factor < Spectrum.USABLE[1], float(np.median(ratio))
    size = f"{typical:.2g} times too small" if factor > 1 else f"{1 / typical:.2g} times too large"
    outcome = (
        f"It was used as it is, which multiplies SNRs by about {typical**0.5:.2g}."
        if usable
        else _INSTEAD
    )
    message = f"the PSD given is {size} for these data. {_cause(ratio, stated)} {outcome}"
    return psd if usable else None, [message]


def _cause(ratio: FloatArray, stated: FloatArray) -> str:
    """The likeliest mistake, from the `stated` PSD and the `ratio` of the data's to it."""
    if abs(np.median(ratio) - 2) < 0.5:
        return "If it is two-sided, double it."
    expected: dict[str, ArrayLike] = {"an amplitude spectral density (ASD): square it": stated}
    for unit, size in _PREFIXES.items():
        square = size**2
        expected[f"one in {unit}² s⁻⁴/Hz: multiply it by {square:.0e}"] = square
        expected[f"an ASD in {unit} s⁻²/√Hz: multiply by {size:.0e} and square"] = stated * square
    errors = {x: np.abs(np.log10(ratio) - np.log10(each)).mean() for x, each in expected.items()}
    if errors[best := min(errors, key=errors.__getitem__)] < 1:
        return f"It looks like {best}."
    return "It must be one-sided, and in the data's unit squared per Hz: for Δg, m² s⁻⁴/Hz."


def _known_part(
    psd: Callable[[FloatArray], ArrayLike], segment: Segment
) -> tuple[FloatArray, FloatArray]:
    """A function as a table up to the segment's top, without the ends at which it knows nothing.

    Beyond its data an interpolator raises, gives NaN or zero, or repeats its last value.
    """
    frequency = np.unique(sampled(segment.top))
    if isinstance(nodes := getattr(psd, "x", None), np.ndarray):  # SciPy's interpolators
        ends = nodes[nodes > 0].min(initial=np.inf), nodes.max()
        frequency = np.unique(np.r_[frequency.clip(*ends), ends])
    try:
        values = _rows(psd, frequency, segment)
    except InputError:
        raise
    except ValueError:
        answers = {}
        for cell in np.array_split(frequency, len(frequency) // 8 + 1):
            with suppress(ValueError):
                answers[tuple(cell)] = _rows(psd, cell, segment)
        if not answers:
            raise
        frequency, values = np.hstack(list(answers)), np.hstack(list(answers.values()))
    known = np.asarray((np.isfinite(values) & (values > 0)).all(axis=0))
    changes = (values[:, 1:] != values[:, :-1]).any(axis=0) & known[1:] & known[:-1]
    if changes.sum() > 2:  # A level or two, as of white noise, is no interpolator's doing.
        known = np.r_[changes, False] | np.r_[False, changes]
    part = slice(np.argmax(known), len(known) - np.argmax(known[::-1]))
    return checked_table((frequency[part], values[:, part]))


def _rows(
    psd: Callable[[FloatArray], ArrayLike], frequency: FloatArray, segment: Segment
) -> FloatArray:
    values = psd(frequency)
    if np.ndim(values) == 3:
        return _independent(frequency, values, segment)
    return np.atleast_2d(np.asarray(values, dtype=float) * np.ones(len(frequency)))


def _independent(frequency: FloatArray, covariance: ArrayLike, segment: Segment) -> FloatArray:
    """A covariance as the PSD of each channel, less what the earlier ones predict of it."""
    names = segment.instrument.channel_names
    if np.shape(covariance) != (shape := (len(frequency), len(names), len(names))):
        raise InputError(
            f"the covariance has the shape {np.shape(covariance)}, but {', '.join(names)} at "
            f"{len(frequency)} frequencies need {shape}."
        )
    matrices = np.asarray(covariance, dtype=complex)
    matrix = resample(decorrelation(segment.instrument, segment.top)[0], frequency)
    psd = np.einsum("ijf,fjk,ikf->if", matrix, matrices, matrix.conj()).real
    known = np.flatnonzero(psd[0] > 0)
    if len(known):
        psd[:, known] = floored(frequency[known], psd[:, known])
    if len(names) == 3 and len(low := matrices[known[frequency[known] < segment.top / 2]].real):
        # There X and Y are correlated by about −1/2, and A and E not at all.
        given = "XYZ" if np.median(low[:, 0, 1] / low[:, 0, 0]) < -1 / 4 else "AET"
        if given != "".join(names):
            raise InputError(
                f"the covariance has the correlations of {', '.join(given)}, but the data are "
                f"{', '.join(names)}. Give that of Lisa(channels='{''.join(names)}')."
            )
    return psd
