"""The instrument that recorded some TDI: as stated, or as its file says, or else as measured."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.lisa.frames import Frames
from lpfglitch.lisa.glitch_fit import refined_arms
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.lisa.noise_fit import NoiseFit, fit_noise, mean_arms, with_arms
from lpfglitch.lisa.orbits import Orbits
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.running.cores import spread
from lpfglitch.series import LASER_FREQUENCY, Series

_DECISIVE = math.log(1e4)  # the odds by which the noise settles the generation
_FAR = 10.0  # σ, beyond which the noise contradicts the arms that were given
# Ratios of PSDs: within the first, the noise has a unit's level; beyond the second it cannot have.
_NEAR, _IMPLAUSIBLE = math.log(10), math.log(1e8)
_FRACTIONAL = "fractional frequency"


def measured(
    lisa: Lisa, series: Series, spans: IntArray, workers: int = 1
) -> tuple[Lisa, list[str]]:
    """The instrument to search with, and any warnings.

    One segment settles the generation, and checks all that is stated. Arms that nobody states are
    fitted to each segment.

    Args:
        lisa: What the user states.
        series: The data, with what their file states.
        spans: The first sample of each segment, and the one after its last.
        workers: How many segments to fit at once.

    Raises:
        InputError: If the noise contradicts the generation or the unit.
    """
    lisa, times = _with_file(lisa, series), series.t0 + spans.mean(axis=1) / series.fs
    for pilot in np.argsort(np.abs(times - times.mean()), kind="stable"):
        if frames := _frames(series, spans[pilot]):
            break
    else:
        return lisa, _unmeasured(lisa, "the data are too short or too broken")
    given = lisa.at(times[pilot])
    fit, odds = _generation(frames, given, series)
    if not fit.good:
        return lisa, _unmeasured(lisa, "the data's noise is not like TDI's")
    lisa, doubts = _with_generation(lisa, fit, odds, series.name)
    if lisa.origins["arms"] != "assumed":
        return lisa, doubts + _doubted_arms(given, fit)

    def arms_of(index: int) -> FloatArray | None:
        if index == pilot and fit.lisa.tdi == lisa.tdi:
            return refined_arms(fit)
        frames = _frames(series, spans[index])
        own = frames and fit_noise(frames.below_cliff(lisa), lisa)
        return refined_arms(own) if own and own.good else None

    with spread(arms_of, len(spans), workers) as running:
        found = {i: arms for i, arms in enumerate(running) if arms is not None}
    found.setdefault(int(pilot), mean_arms(fit.lisa))
    lisa = replace(with_arms(lisa, found[pilot]), origins={**lisa.origins, "arms": "measured"})
    if len(found) == 1:
        return lisa, doubts
    # A segment that gave no arms has its neighbours', and they hold to both ends of the data.
    knots, known = np.r_[series.t0, times, series.t0 + series.duration], sorted(found)
    arms = [np.interp(knots, times[known], [found[i][k] for i in known]) for k in range(3)]
    delays = tuple(map(tuple, np.transpose(arms + arms[::-1]).tolist()))
    return replace(lisa, arms=None, orbits=Orbits(tuple(knots.tolist()), delays)), doubts


def _with_file(lisa: Lisa, series: Series) -> Lisa:
    """The instrument, with what the file says in place of what it only assumes."""
    said = series.tdi
    if lisa.origins["tdi"] == "assumed" and said.generation:
        lisa = replace(lisa, tdi=said.generation, origins={**lisa.origins, "tdi": "file"})
    if lisa.origins["arms"] == "assumed" and (said.arms or said.orbits):
        orbits = said.orbits and Orbits(*said.orbits)
        lisa = replace(
            lisa, arms=said.arms, orbits=orbits, origins={**lisa.origins, "arms": "file"}
        )
    return lisa


def _frames(series: Series, span: IntArray) -> Frames | None:
    """A segment's frames, without the gaps that were filled with a constant or a line."""
    values = np.array(series.read(*span), order="C")
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
        straight: Any = (np.abs(np.diff(steps)) <= 1e-9 * np.abs(steps[:, 1:])).any(axis=0)
    values[:, 2:-2][:, straight[:-2] & straight[1:-1] & straight[2:]] = np.nan
    return Frames.of(values, series.fs)


def _generation(frames: Frames, lisa: Lisa, series: Series) -> tuple[NoiseFit, float]:
    """The better of the two generations' fits, and the logarithm of the odds for it."""
    both = [replace(lisa, tdi=generation) for generation in (1, 2)]
    excess = np.array([frames.excess(each) for each in both])
    top = min(frames.frequency[-1], both[1].first_null)
    bins = np.searchsorted(frames.frequency, np.geomspace(frames.frequency[0], top, endpoint=False))
    _check_unit(frames.frequency[bins], excess[:, bins], series)
    frames = frames.below_cliff(*both)
    likelier, other = (both[i] for i in np.argsort(excess[:, : len(frames.spectra)].std(axis=1)))
    first = fit_noise(frames, likelier)
    second = fit_noise(frames, other, rival=first.cost + _DECISIVE if first.good else math.inf)
    return min(first, second, key=lambda fit: fit.cost), abs(first.cost - second.cost)


def _check_unit(frequency: FloatArray, excess: FloatArray, series: Series) -> None:
    """Refuse a unit that does not suit each generation's `excess` of the noise's ln PSD."""
    laser, taken = series.tdi.laser_frequency or LASER_FREQUENCY, series.tdi.unit
    sizes: dict[str, float | FloatArray] = {
        _FRACTIONAL: 1,
        "Hz": laser,
        "cycles": laser / (2 * np.pi * frequency),
        "rad": laser / frequency,
    }
    # Binaries or a filter may spoil most bins, so the best quarter of them decides.
    errors = {
        unit: np.quantile(np.abs(excess - 2 * np.log(size / sizes[taken])), 0.25, axis=1).min()
        for unit, size in sizes.items()
    }
    best = min(errors, key=errors.__getitem__)
    if errors[taken] < _IMPLAUSIBLE and not errors[best] < _NEAR < errors[taken] - errors[best]:
        return
    whose = {"stated": "as you stated", "file": "as the file states", "assumed": "by default"}
    if errors[best] > _IMPLAUSIBLE / 2:
        remedy = "No unit of --unit explains that. Convert the data to fractional frequency."
    elif best == _FRACTIONAL:
        remedy = f"The data look like {best}. Give --unit '{best}'."
    else:
        remedy = f"The data look like {best}. Give --unit {best}, or unit='{best}' to read."
    raise InputError(
        f"{series.name} is taken in {taken}, {whose[series.tdi.unit_origin]}, but its noise is "
        f"then {math.exp(np.median(excess) / 2):.1e} times LISA's. {remedy}"
    )


def _with_generation(lisa: Lisa, fit: NoiseFit, odds: float, name: str) -> tuple[Lisa, list[str]]:
    best, origin = fit.lisa.tdi, lisa.origins["tdi"]
    if origin == "assumed":
        lisa = replace(lisa, tdi=best, origins={**lisa.origins, "tdi": "measured"})
    elif best == lisa.tdi:
        return lisa, []
    elif odds > _DECISIVE:
        raise InputError(
            f"{name} has the noise of TDI of generation {best}, but "
            f"{'its file states' if origin == 'file' else 'you stated'} {lisa.tdi}. "
            f"Give --tdi {best}, or Lisa(tdi={best})."
        )
    if odds > _DECISIVE:
        return lisa, []
    return lisa, [
        f"the noise favours TDI of generation {best}, but only by {math.exp(odds):.0f} to 1. It "
        f"was searched as generation {lisa.tdi}. If that is wrong, so are the impulses: give --tdi."
    ]


def _doubted_arms(given: Lisa, fit: NoiseFit) -> list[str]:
    offset = mean_arms(given) - mean_arms(fit.lisa)
    if offset @ np.linalg.solve(fit.error, offset) < _FAR**2:
        return []
    ours, theirs = (", ".join(f"{x:.3f}" for x in mean_arms(each)) for each in (fit.lisa, given))
    return [
        f"the noise shows arms of {ours} s, but the search used the {theirs} s that it was given. "
        "Loud glitches may be fitted wrongly. Check the arms, their order and their clock."
    ]


def _unmeasured(lisa: Lisa, reason: str) -> list[str]:
    if "assumed" not in lisa.origins.values():
        return []
    return [
        f"the instrument was not measured: {reason}. It was searched as {lisa.describe()} "
        "If that is wrong, give --tdi, and --arms or --orbits."
    ]
