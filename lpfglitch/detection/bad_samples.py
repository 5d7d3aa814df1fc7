"""Find the samples that are no measurement, and say why.

A guess at one sample of Δg is a kick of SNR 100 or more, and has a short glitch's shape in the
band. So no fit can tell, and such samples must be known by their values.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import pdtrc

from lpfglitch.detection.gaps import inside, spans, union, without
from lpfglitch.detection.robust import sigma_of
from lpfglitch.detection.tuning import Screening
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.shapelet import BETA_GRID

#: Why a sample is left out. Where several hold, the first is given.
REASONS = ("missing", "repeated", "linear", "outlier", "smooth")

_BLOCK = 1 << 15  # samples at a time, which stay in the processor's cache
# How nearly a filled sample may obey its rule, in units of the noise: from the rounding of doubles,
# through that of single precision, to text with four digits.
_TOLERANCES = 10.0 ** np.array([-10, -7, -6, -5, -4, -3])


def find_gaps(values: FloatArray, fs: float) -> dict[str, IntArray]:
    """For each of `REASONS`, the spans in which some channel of `values` is unusable."""
    found: dict[str, list[IntArray]] = {reason: [np.empty((0, 2), np.int64)] for reason in REASONS}
    with np.errstate(invalid="ignore", over="ignore"):
        for channel in np.atleast_2d(values):
            for reason, each in _channel_gaps(channel, fs):
                found[reason].append(each)
    gaps = {reason: np.concatenate(each) for reason, each in found.items()}
    # Where a sharper test has given a stretch its exact ends, those stand.
    exact, smooth = union(np.concatenate([gaps[x] for x in REASONS[:-1]])), gaps["smooth"]
    known = [np.diff(without(span[None], exact)).sum() < Screening.SMOOTH_RUN for span in smooth]
    smooth = smooth[~np.array(known, bool)] + Screening.NEIGHBOURS // 2 * np.array([-1, 1])
    return by_first_reason(gaps | {"smooth": smooth.clip(0, values.shape[-1])})


def by_first_reason(gaps: dict[str, IntArray]) -> dict[str, IntArray]:
    """The same samples in sorted spans, each under the first of its reasons alone."""
    taken, result = np.empty((0, 2), np.int64), {}
    for reason in REASONS:
        result[reason] = without(union(gaps[reason]), taken)
        taken = np.concatenate([taken, result[reason]])
    return result


def is_noiseless(values: FloatArray) -> bool:
    """Whether the samples lie on a smooth curve to within rounding, as a bare model's do."""
    offsets = 8 * np.arange(9)  # Noise that was low-passed is smooth from one sample to the next.
    rows = values[np.linspace(0, len(values) - 1 - offsets[-1], 501).astype(int)[:, None] + offsets]
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 0] != rows[:, -1])]
    roughness = np.abs(np.diff(rows, 8))
    return bool(len(rows) and np.median(roughness) < 1e-10 * np.median(np.abs(rows)))


def _channel_gaps(values: FloatArray, fs: float) -> Iterator[tuple[str, IntArray]]:
    probes = values[np.linspace(0, len(values) - 3, 2001).astype(int)[:, None] + np.arange(3)]
    probes = probes[np.isfinite(probes).all(axis=1) & (probes[:, 0] != probes[:, 2])]
    if not len(probes) or is_noiseless(values):
        yield "missing", spans(~np.isfinite(values))
        stuck = spans(values[1:] == values[:-1])
        yield "repeated", stuck[np.diff(stuck)[:, 0] >= Screening.CERTAIN_RUN] + np.array([0, 1])
        return
    step, bend = (sigma_of(np.diff(probes, order)) for order in (1, 2))
    spread = values[:: len(values) // _BLOCK + 1]
    centre = float(np.median(np.r_[spread[np.isfinite(spread)], probes[:, 0]]))
    level, straight, strange, usual = _screen(values, step, bend, centre)
    finite = np.isfinite(values[strange[:, None] + np.arange(3)]).all(axis=1)
    missing = np.empty((0, 2), np.int64) if finite.all() else spans(~np.isfinite(values))
    yield "missing", missing
    held = _coincidences(values, level, 1, step) + np.array([0, 1])
    yield "repeated", _recurring(values, usual, 3)
    for rail in (np.fmin.reduce(values), np.fmax.reduce(values)):
        yield "repeated", _clipped(values, rail, centre)
    lines = _coincidences(values, straight, 2, bend) + 1
    # A line that is drawn over several samples need not meet its neighbours.
    yield "linear", lines + np.outer(np.diff(lines) > 2, [-1, 1])
    doubtful = union(strange[:, None] + np.array([0, 3]), slack=Screening.NEIGHBOURS)
    # A lone gap is no reason to look closer, but a spike is, and so is a scrap between two gaps.
    edges = np.r_[0, missing[:, 0], len(values) - 1]
    spikes, gaps = (np.diff(np.searchsorted(x, doubtful))[:, 0] for x in (strange[finite], edges))
    for first, stop in doubtful[(spikes > 0) | (gaps > 1)]:
        outliers = _outliers(values, first, stop, step / math.sqrt(2), fs)
        yield "outlier", union(outliers[:, None] + np.array([0, 1]))
        held = held[(np.diff(held)[:, 0] > 2) | ~np.isin(held[:, 0], outliers)]
    yield "repeated", held
    smooth = _smooth_runs(values)
    yield "smooth", np.r_[smooth, _near_rails(values, smooth, centre, spread)]


def _near_rails(
    values: FloatArray, smooth: IntArray, centre: float, spread: FloatArray
) -> IntArray:
    """The spans round those `smooth` runs that a signal has driven to the data's extreme.

    Such data were clipped, and then filtered. That hides the single samples that reached the rail.
    """
    middles, found = smooth.sum(axis=1) // 2, [smooth[:0]]
    heights = values[middles] - centre
    sigma = sigma_of(spread[np.isfinite(spread)] - centre) if len(smooth) else 0
    if (driven := np.abs(heights) > Screening.NOISE * sigma).any():
        window = np.ones(Screening.NEIGHBOURS) / Screening.NEIGHBOURS
        means = np.convolve(np.nan_to_num(values - centre), window, "same")
        for middle, height in zip(middles[driven], heights[driven], strict=True):
            if (share := means / height).max() < Screening.OVERSHOOT:
                high = spans(share > Screening.NEAR_RAIL)
                found.append(high[(high[:, 0] <= middle) & (middle < high[:, 1])])
    return np.concatenate(found)


def _smooth_runs(values: FloatArray) -> IntArray:
    """The runs that lack the noise of the rest at high frequency.

    A fourth difference leaves nothing of a constant, a line or a cubic spline, even if they were
    filtered afterwards.
    """
    rows = values[np.linspace(0, len(values) - 6, 2001).astype(int)[:, None] + np.arange(6)]
    fourth = np.diff(rows[np.isfinite(rows).all(axis=1)], 4)
    if not fourth.any():
        return np.empty((0, 2), np.int64)
    sigma = sigma_of(fourth)
    rounding = np.abs(fourth[np.abs(fourth) > 1e-9 * sigma]).min()
    if rounding > 2 * Screening.SMOOTH * sigma:  # It hides how smooth they are.
        return np.empty((0, 2), np.int64)
    # After a low-pass filter, neighbours are no separate trials.
    least = Screening.SMOOTH_RUN * math.ceil(sigma / sigma_of(np.diff(fourth)))
    weights, stride = np.array([1.0, -4, 6, -4, 1]), least
    probes = values[: len(values) // stride * stride].reshape(-1, stride)[:, :5] @ weights
    index = stride * np.flatnonzero(np.abs(probes) < Screening.SMOOTH * sigma)
    # A run that is long enough reaches half that far to one side of its probe.
    sides = (index[:, None] + stride // 2 * np.array([-1, 1])).clip(0, len(values) - 5)
    index = index[
        (np.abs(values[sides[..., None] + np.arange(5)] @ weights) < Screening.SMOOTH * sigma).any(
            axis=1
        )
    ]
    runs = [np.empty((0, 2), np.int64)]
    for first, stop in union(index[:, None] + np.array([-stride, stride + 5])).clip(0):
        found = first + spans(np.abs(np.diff(values[first:stop], 4)) < Screening.SMOOTH * sigma)
        runs.append(found[np.diff(found)[:, 0] >= least] + np.array([0, 4]))
    return union(np.concatenate(runs))


def clipped_signals(values: FloatArray, repeated: IntArray) -> FloatArray:
    """Rows of (first, stop, SNR), for the `repeated` spans that a loud signal has driven to a rail.

    The SNR is that of one sample beside the span, which is far less than the signal's.
    """
    found = []
    for channel in values if len(repeated) else ():
        some = channel[:: len(channel) // _BLOCK + 1]
        centre, rails = np.nanmedian(some), (np.nanmin(channel), np.nanmax(channel))
        sigma = sigma_of(some[np.isfinite(some)] - centre)
        for first, stop in repeated[np.isin(channel[repeated[:, 0]], rails)]:
            beside = channel[np.clip([first - 1, stop], 0, len(channel) - 1)]
            if sigma and (snr := np.abs(beside - centre).min() / sigma) > Screening.NOISE:
                found.append((first, stop, snr))
    return np.array(found, dtype=float).reshape(-1, 3)


def _screen(values: FloatArray, step: float, bend: float, centre: float) -> list[IntArray]:
    """In one pass: tiny first and second differences, huge second ones, and likely fill values."""
    found: list[list[IntArray]] = [[], [], [], []]
    for start in range(0, len(values) - 2, _BLOCK):
        block = values[start : start + _BLOCK + 2]
        first = block[1:] - block[:-1]
        second, offset = first[1:] - first[:-1], block[:_BLOCK] - centre
        for each in (first, second, offset):
            np.abs(each, out=each)
        tests = (
            first[:_BLOCK] <= _TOLERANCES[-1] * step,
            second <= _TOLERANCES[-1] * bend,
            ~(second <= Screening.SPIKE * bend),
            # The mean, the median or zero. The first two are known here to 0.7% of σ.
            (offset < 0.02 * step) | (block[:_BLOCK] == 0),
        )
        for indices, test in zip(found, tests, strict=True):
            indices.append(start + test.nonzero()[0])
    return [np.concatenate(indices) for indices in found]


def _coincidences(values: FloatArray, index: IntArray, order: int, sigma: float) -> IntArray:
    """The runs, among differences of this `order` at `index`, that vanish beyond chance."""
    sizes = np.abs(np.diff(values[index[:, None] + np.arange(order + 1)], order)[:, 0]) / sigma
    counts = (sizes <= _TOLERANCES[:, None]).sum(axis=1)
    expected = len(values) * _TOLERANCES * math.sqrt(2 / np.pi)
    # Each tolerance that takes in more than the tighter ones, at a price for each match by chance.
    worth = counts - Screening.ODDS * expected
    useful = (worth > np.maximum.accumulate(np.r_[0, worth[:-1]])) & (
        pdtrc(counts - 1, expected) < Screening.CHANCE
    )
    runs = [_beyond_chance(values, index[sizes <= x], order, x, sigma) for x in _TOLERANCES[useful]]
    return union(np.concatenate([np.empty((0, 2), np.int64), *runs]))


def _beyond_chance(
    values: FloatArray, index: IntArray, order: int, tolerance: float, sigma: float
) -> IntArray:
    """The runs in `index`, of differences within a tolerance, that noise does not explain."""
    runs = union(index[:, None] + np.array([0, 1]))
    # Single ones must be too many for chance without the long runs' help.
    lone, expected = np.diff(runs)[:, 0] == 1, len(values) * tolerance * math.sqrt(2 / np.pi)
    runs = runs[~lone] if pdtrc(lone.sum() - 1, expected) > Screening.CHANCE else runs
    lengths = np.diff(runs)[:, 0]
    # Digitised noise coincides by chance, but then does so as often between samples further apart.
    control = np.abs(np.diff(values[::3], order))
    certain = runs[lengths >= Screening.CERTAIN_RUN]
    control = control[np.isfinite(control) & ~inside(3 * np.arange(len(control)), certain)]
    hits = np.flatnonzero(control <= tolerance * sigma)
    hits = hits[~inside(3 * hits, runs[lengths > 3])]
    by_chance = len(hits) * len(values) / max(len(control), 1) * max(sigma_of(control) / sigma, 1)
    if len(runs) > Screening.ODDS * by_chance:
        return runs
    chance = (lengths[lengths < Screening.CERTAIN_RUN].sum() + 1) / (len(values) + 1)
    least = 2 * math.log(Screening.RUN_CHANCE / len(values)) / math.log(chance)
    return runs[lengths >= min(least, Screening.CERTAIN_RUN)]


def _clipped(values: FloatArray, rail: float, centre: float) -> IntArray:
    """The spans at a rail. Where a signal has driven the data there, it is one span.

    The samples between were spared only because their noise was low, so they are no measurement.
    """
    rails = _recurring(values, np.flatnonzero(values == rail), 2)
    if len(rails) == 1 and np.diff(rails).sum() == 2:  # a wild pair
        return rails[:0]
    wholes = union(rails, slack=2 * Screening.NEIGHBOURS)
    level = np.nanmedian(np.abs(values[:: len(values) // _BLOCK + 1] - centre)) if len(rails) else 0
    spared = (x[np.isfinite(x) & (x != rail)] for x in (values[a:b] for a, b in wholes))
    driven = [
        len(x) > 0 and np.median(np.abs(x - centre)) > Screening.NOISE / 2 * level for x in spared
    ]
    return np.r_[rails, wholes[np.array(driven, bool)]]


def _recurring(values: FloatArray, index: IntArray, least: int) -> IntArray:
    """Those at `index` that hold one value, at `least` so often, and beyond any digitising."""
    ordered = np.sort(values[index])
    repeats, counts = np.unique(ordered[1:][ordered[1:] == ordered[:-1]], return_counts=True)
    if not len(counts) or counts.max() < least - 1:
        return np.empty((0, 2), np.int64)
    some = values[:: (stride := len(values) // 20_000 + 1)]
    some = some[np.isfinite(some) & (np.abs(some) != abs(repeats[counts.argmax()]))]
    runner_up = (np.unique(some, return_counts=True)[1].max(initial=1) - 1) * stride
    if counts.max() <= Screening.RECURRING * max(runner_up, np.sort(counts)[:-1].max(initial=0)):
        return np.empty((0, 2), np.int64)
    return union(index[values[index] == repeats[counts.argmax()], None] + np.array([0, 1]))


def _outliers(values: FloatArray, first: int, stop: int, sigma: float, fs: float) -> IntArray:
    """The samples in a span that stand alone, far above neighbours which hold only noise."""
    index = np.arange(
        max(first - Screening.NEIGHBOURS, 0), min(stop + Screening.NEIGHBOURS, len(values))
    )
    index = index[np.isfinite(values[index])]
    neighbours = index[(index < first) | (index >= stop)]
    if len(neighbours) < Screening.NEIGHBOURS // 2:
        return index[:0]
    offsets = (values[index] - np.median(values[neighbours])) / sigma
    high = np.abs(offsets) > Screening.NOISE
    rest = np.abs(offsets[~high]).max(initial=1)
    contrast = np.clip(Screening.ALONE[0] / (fs * BETA_GRID[0]), *Screening.ALONE)
    alone = high.any() and np.abs(offsets[high]).min() > contrast * rest
    alone = alone and index[high].min() >= first and index[high].max() < stop
    # A step or a spike in position is as brief, but its samples add up to nothing.
    if alone and abs(offsets[high].sum()) > np.abs(offsets).max() / 2:
        return index[high]
    return index[np.abs(offsets) > Screening.ABSURD]
