"""Give a search's events, and its signal, to the user's own sampler."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from lpfglitch.detection import grouping
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.result import SearchResult
from lpfglitch.detection.signal_model import SignalModel
from lpfglitch.errors import InputError
from lpfglitch.generator.prior import broad_log_prob, tail_log_prob
from lpfglitch.inference.terms import FullSum, ReducedSum, parts_of
from lpfglitch.lisa.user_signal import Signal
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray, plain_numbers
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import PARAMETERS
from lpfglitch.model.sources import FORCE
from lpfglitch.refinement.events import select
from lpfglitch.refinement.segments import left_by, rebuild

_BATCH = 2048  # points, whose work then stays in the processor's cache
_REACH = 12  # damping times, beyond which two glitches' changes overlap by under 0.1%
_UNLIKE = 200  # in length. Such a pair overlaps by 0.1 at most, and would need a huge basis.


@dataclass(frozen=True, eq=False)
class _Glitches:
    """Sets of glitches that don't overlap, each with the places of its components in theta."""

    sets: list[tuple[IntArray, ReducedSum]]

    def __call__(self, glitches: FloatArray, _: FloatArray) -> FloatArray:
        return np.sum([term(glitches[:, places]) for places, term in self.sets], axis=0)


@dataclass(frozen=True, eq=False)
class _Joint:
    """Glitches and a signal, whose transform at the best fit is `best`."""

    full: FullSum
    signal: SignalModel
    names: list[str]
    best: ComplexArray

    def __call__(self, glitches: FloatArray, parameters: FloatArray) -> FloatArray:
        return np.array(list(map(self._one, glitches, parameters)))

    def _one(self, glitches: FloatArray, parameters: FloatArray) -> float:
        try:
            spectrum = self.signal(dict(zip(self.names, parameters.tolist(), strict=True)))
        except InputError:  # The point is outside the signal's range.
            return -np.inf
        return self.full(glitches, spectrum - self.best)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `likelihood` returns. `theta` has the parameters on its last axis, and any before it.

    Attributes:
        names: For each component its onset from the first sample, its damping time and its size,
            such as `tau_s_3, beta_s_3, impulse_m_s_3` for event 3. Its second component's end in
            `_3_2`. Then come the signal's parameters, under their own names.
        start: The search's best fit.
    """

    names: list[str]
    start: FloatArray
    _sum: _Glitches | _Joint
    _onsets: FloatArray  # the earliest and the latest that each component may have
    _is_impulse: BoolArray

    def log_likelihood(self, theta: ArrayLike) -> FloatArray:
        """ln L, less its value at `start`. It is −inf where β < 0, or where the signal fails."""
        points, glitches, shape = self._split(theta)
        values = np.full(len(points), -np.inf)
        valid = np.flatnonzero(np.isfinite(points).all(axis=1) & (glitches[..., 1] >= 0).all(1))
        for first in range(0, len(valid), _BATCH):
            rows = valid[first : first + _BATCH]
            values[rows] = self._sum(glitches[rows], points[rows, 3 * len(self._onsets) :])
        return values.reshape(shape)[()]

    def log_prior(self, theta: ArrayLike) -> FloatArray:
        """ln of the prior's density in `theta`. It is flat in the signal's parameters.

        An onset is uniform over the data that the likelihood holds. β and an impulse follow
        `log_prob` with tails of 1%, and another kind of amplitude follows those tails alone.
        """
        points, glitches, shape = self._split(theta)
        (tau, beta, size), (first, last) = np.moveaxis(glitches, -1, 0), self._onsets.T
        terms = np.empty_like(tau)
        for own, density in (self._is_impulse, broad_log_prob), (~self._is_impulse, tail_log_prob):
            if own.any():
                terms[:, own] = density(beta[:, own], size[:, own])
        with np.errstate(divide="ignore", invalid="ignore"):
            terms -= np.log(beta * np.abs(size) * (last - first))
        allowed = np.isfinite(terms) & (tau >= first) & (tau <= last)
        allowed = allowed.all(axis=1) & np.isfinite(points).all(axis=1)
        return np.where(allowed, np.nan_to_num(terms).sum(axis=1), -np.inf).reshape(shape)[()]

    def log_posterior(self, theta: ArrayLike) -> FloatArray:
        """The sum of the two. The likelihood is not evaluated where the prior is zero."""
        values = np.array(self.log_prior(theta))
        allowed = np.isfinite(values)
        values[allowed] += self.log_likelihood(np.asarray(theta, dtype=float)[allowed])
        return values[()]

    def _split(self, theta: ArrayLike) -> tuple[FloatArray, FloatArray, tuple[int, ...]]:
        array = plain_numbers(theta, "theta")
        if array.shape[-1:] != (len(self.names),):
            raise InputError(
                f"theta must have {len(self.names)} parameters on its last axis "
                f"({', '.join(self.names)}), but its shape is {array.shape}."
            )
        points, count = array.reshape(-1, len(self.names)), len(self._onsets)
        return points, points[:, : 3 * count].reshape(len(points), count, 3), array.shape[:-1]

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.names)}>"


def likelihood(
    result: SearchResult,
    events: int | Iterable[int] | None = None,
    *,
    signal: Signal | None = None,
) -> Model:
    """The likelihood and a prior of a search's events, and of its signal if it had one.

    The noise is the one that the search measured, with its gaps. Other glitches stay at their best
    fits. Without a signal, a point takes microseconds, or milliseconds if it moves a glitch by
    about its own length. With a signal, that is evaluated at each point, and every segment summed.

    Args:
        result: What `search` returned, or one run of a folder, from `load_search(...).result(run)`.
        events: The numbers of the events that are free. By default they are all but disturbances.
        signal: The search's function, if `result` came from a folder, which does not keep it.

    Returns:
        A `Model`, with `names`, `start`, `log_likelihood`, `log_prior` and `log_posterior`. It can
        be pickled if the signal can.

    Raises:
        InputError: If there is no such event, or it is a disturbance, or the signal is another.
    """
    if not isinstance(result, SearchResult):
        raise InputError("result must be what search returned, or load_search(FOLDER).result(RUN).")
    table = _components(result, events)
    total: _Glitches | _Joint
    with threadpool_limits(1):
        if result.signal or signal:
            total, onsets = _joint(result, table, signal)
        else:
            table, total, onsets = _glitches(result, table)
    best = result.glitches(table)
    is_impulse = np.array([source.unit == FORCE.unit for source in best.source], dtype=bool)
    names = [
        f"{column}_{event}" + f"_{component}" * (component > 1)
        for event, component, plain in zip(table.event, table.component, is_impulse, strict=True)
        for column in (PARAMETERS if plain else (*PARAMETERS[:2], "amplitude"))
    ]
    start = np.r_[
        np.transpose([best.tau, best.beta, best.amplitude]).ravel(), result.parameters.value
    ]
    return Model([*names, *result.parameters.parameter], start, total, onsets, is_impulse)


def _components(result: SearchResult, events: int | Iterable[int] | None) -> pd.DataFrame:
    """The rows of these events, in the order in which they were named."""
    table, run = result.components, result.series.name
    if events is not None:
        known = [(run, event) for event in result.events["event"].tolist()]
        named = events if isinstance(events, Iterable) and not isinstance(events, str) else [events]
        numbers = [select(known, [each], f"the search of {run}")[0][1] for each in named]
        for event in sorted(set(numbers) - set(table["event"])):
            raise InputError(f"event {event} is a disturbance, and has no parameters.")
        order = {event: place for place, event in enumerate(dict.fromkeys(numbers))}
        table = table.loc[table["event"].map(order).dropna().sort_values(kind="stable").index]
    if table.empty and not result.signal:
        raise InputError(f"there is nothing to sample: no glitch of {run}, and no signal.")
    return table


def _glitches(
    result: SearchResult, table: pd.DataFrame
) -> tuple[pd.DataFrame, _Glitches, FloatArray]:
    """The table as it is off the grid, its sums, and the span of each onset."""
    segments = [rebuild(result, number) for number in table["segment"].unique().tolist()]
    own = [x.components[x.components["segment"] == x.number] for x in segments]
    table = pd.concat(own).reindex(table.index).dropna(subset="event").astype(table.dtypes)
    sets, onsets = [], np.empty((len(table), 2))
    for segment in segments:
        here = np.flatnonzero(table["segment"] == segment.number)
        for members in _overlapping(result.glitches(table.iloc[here]), segment.residual):
            best = result.glitches(table.iloc[here[members]])
            residual = segment.around(best)
            sets.append((here[members], ReducedSum(residual, best)))
            onsets[here[members]] = _span(residual)
    return table, _Glitches(sets), _widened(onsets, table)


def _overlapping(glitches: Components, residual: Residual) -> list[IntArray]:
    """The sets of components whose ln L is not the sum of each one's own."""
    band, reach = residual.segment.band, (_REACH, np.inf)
    return grouping.sets(grouping.coupled(glitches, glitches, band, _UNLIKE, reach=reach))


def _span(residual: Residual) -> tuple[float, float]:
    return residual.segment.origin, residual.segment.searched[-1, 1]


def _widened(onsets: FloatArray, table: pd.DataFrame) -> FloatArray:
    """Spans that also hold each glitch, which may have begun before its data did."""
    tau, beta = table["tau_s"].to_numpy(), table["beta_s"].to_numpy()
    first, last = onsets.T
    return np.column_stack([np.minimum(first, tau - beta), np.maximum(last, tau + beta)])


def _joint(
    result: SearchResult, table: pd.DataFrame, function: Signal | None
) -> tuple[_Joint, FloatArray]:
    fitted, series = result.signal, result.series
    if fitted is None:
        raise InputError("the search had no signal. Give it one, with its first guesses.")
    if (function := function or fitted.function) is None:
        raise InputError("a folder does not keep the search's function. Give it as signal=.")
    channels = result.instrument.channel_names
    model = SignalModel(function, channels, series.fs, series.t0, fitted.top, fitted.size)
    values = dict(result.parameters[["parameter", "value"]].to_numpy())
    best = model(values)
    if np.linalg.norm(best - fitted.spectrum) > 1e-5 * np.linalg.norm(best):
        raise InputError("signal is not the function that the search fitted. Search again with it.")
    parts = parts_of((left_by(result, x) for x in result.segments["segment"]), fitted.size)
    onsets = np.tile([0, series.duration], (len(table), 1))
    full = FullSum(parts, result.glitches(table))
    return _Joint(full, model, list(values), best), _widened(onsets, table)
