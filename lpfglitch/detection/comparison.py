"""Compare the explanations of a stretch: noise, shapelets of any source, and excess variance.

Each has a penalised likelihood, in units of χ². The first shapelet in a stretch costs the threshold
squared, since it was looked for everywhere, and each further one half of that. Excess variance
costs as much as the first. It stands for all that is no glitch: any tiles of time and frequency may
have a variance of their own. A wave packet fills few tiles, but takes many shapelets.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.special import chdtri, gammaincinv

from lpfglitch.detection import fitting
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.tuning import Extent, Models, Verdicts
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

# Times the penalty. A first-order estimate this high needs no refit to confirm.
_SURELY_NEEDED = 4.0


def excess_gain(samples: FloatArray) -> float:
    """How far −2 ln L of whitened channels falls, if the best set of tiles is given its variance.

    A tile's penalty is twice the ln of the number of samples, which noise alone seldom gains.
    """
    channels, count = samples.shape
    price, best = 2 * math.log(samples.size) + 2, 0.0
    padded = np.zeros((channels, max(2 ** math.ceil(math.log2(count)), Models.FRAMES[-1])))
    # What is one signal in several channels pays for one.
    padded[:, :count] = np.linalg.eigh(samples @ samples.T)[1].T @ samples
    for size in Models.FRAMES:
        pixels = _local_cosines(padded, size).transpose(1, 0, 2) ** 2
        # Neighbours merge in pairs, along time or along frequency, wherever one variance will do.
        for power in (pixels, pixels.T)[: 1 + (size > 1)]:
            freedom, gain = 1, np.zeros_like(power)
            while True:
                ratio = np.maximum(power / freedom, 1)
                gain = np.maximum(gain, freedom * (ratio - 1 - np.log(ratio)) - price)
                if len(power) == 1:
                    break
                power, gain, freedom = power[::2] + power[1::2], gain[::2] + gain[1::2], 2 * freedom
            best = max(best, float(gain.sum()))
    return best


def _local_cosines(samples: FloatArray, size: int) -> FloatArray:
    """The orthonormal modified discrete cosine transform, by channel, frame and frequency."""
    frames, half = samples.reshape(len(samples), -1, size).copy(), size // 2
    if half:
        angle = np.pi / 2 * np.sin(np.pi / 4 * (1 + (np.arange(half) + 0.5) / half)) ** 2
        high, low = np.sin(angle), np.cos(angle)
        after, before = frames[:, 1:, :half], frames[:, :-1, : half - 1 : -1]
        after[:], before[:] = high * after + low * before, high * before - low * after
    return fft.dct(frames, 4, norm="ortho")


def score(left: FloatArray, squares: FloatArray, penalty: float) -> float:
    """The penalised −2 ln L of shapelets with these SNR², which leave these whitened samples.

    The louder a shapelet, the more finely its three parameters are tuned, and the more it costs.
    """
    cost = (penalty / 2 + 3 * np.log(np.maximum(squares / penalty, 1))).sum()
    excess, first = excess_gain(left), penalty / 2 if len(squares) else 0
    # An excess far fainter than the shapelets is their misfit, and was not looked for everywhere.
    price = penalty * min(excess / max(squares.sum(), 1), 1)
    return float(np.vdot(left, left) - max(excess - price, 0) + cost + first)


def swings(stretch: Stretch, glitches: Components, penalty: float, *, known: bool) -> IntArray:
    """Those of the components, now out of a stretch, that excess variance explains better.

    They are all of them, or all but the loudest few, which then are glitches under a wave. If a
    wave is `known` to be there, it was not looked for everywhere, and costs half as much.
    """
    parts = stretch.parts(glitches)
    squares = np.vecdot(parts, parts)
    order = np.argsort(-squares)

    def scored(count: int) -> float:
        left = stretch.data + parts[order[count:]].sum(axis=0)
        saved = penalty / 2 if known and count < len(glitches) else 0
        return score(stretch.samples(left), squares[order[:count]], penalty) - saved

    counts = [*range(min(len(glitches) - 1, Models.MOST_LOBES)), len(glitches)]
    return order[min(counts, key=scored) :]


def leaves_noise(stretch: Stretch, target: FloatArray, fit: Fit, allowed: float) -> bool:
    """Whether a fit leaves no excess variance that gains more than is `allowed`."""
    if fit.cost < len(target) + min(math.sqrt(2 * len(target)), allowed):
        return True
    return excess_gain(stretch.samples(target - fit.model)) < allowed


def is_contrived(stretch: Stretch, glitches: Components) -> bool:
    """Whether these shapelets mostly cancel, and so could be made to fit anything."""
    if len(glitches) < 3:
        return False
    parts = stretch.parts(glitches)
    return bool(np.vdot(parts, parts) > Models.CANCELLING * np.sum(parts.sum(axis=0) ** 2))


def best_explanation(
    stretch: Stretch,
    target: FloatArray,
    old: Fit,
    fits: Sequence[Fit],
    others: Sequence[Source],
    penalty: float,
) -> Fit:
    """The best of no shapelet, the `old` ones, these `fits`, and a fit by the `others` sources."""

    def scored(fit: Fit) -> float:
        return score(stretch.samples(target - fit.model), fit.squares, penalty)

    fits = [fits[0], *(x for x in fits[1:] if not is_contrived(stretch, x.glitches))]
    fit = min(fits, key=lambda each: each.cost)
    # One faint shapelet says too little about its source.
    telling = len(fit.glitches) > 1 or fit.model @ fit.model > Models.TELLING * penalty
    if others and telling and stretch.effort < 1 and len(fit.glitches) <= Models.MAX_JOINT:
        other = with_other_sources(stretch, target, fit, others, penalty)
        fits = fits if other is fit else [other]
    return min([old, fitting.polish(stretch, target, Components.of()), *fits], key=scored)


def one_for_each_arm(sources: Sequence[Source]) -> list[Source]:
    """The sources that a fit may start from. The two ends of one of LISA's arms differ little."""
    return list({x.arm or x: x for x in sources}.values())


def further_price(fit: Fit, penalty: float) -> float:
    """The fall in χ² that one more shapelet must bring to a fit.

    It was not looked for everywhere, so it costs half, unless the test of fit excuses as much.
    """
    return min(max(Verdicts.MISMATCH * float(fit.model @ fit.model), penalty / 2), penalty)


def grown(
    stretch: Stretch, target: FloatArray, fit: Fit, sources: Sequence[Source], penalty: float
) -> Iterator[Fit]:
    """Fits with one more shapelet each, for as long as that is worth its price.

    They suit a single glitch that is not quite a shapelet.
    """
    needed = further_price(fit, penalty) + Models.LEFT * float(fit.model @ fit.model)
    for _ in range(Models.MAX_JOINT // 2):
        if stretch.effort > 1 or leaves_noise(stretch, target, fit, penalty / 2):
            return
        left = target - fit.model
        templates = [stretch.best_template(left, source) for source in one_for_each_arm(sources)]
        new = max(templates, key=lambda each: fitting.gain(stretch, left, each))
        more = fitting.polish(stretch, target, fit.glitches.join(new), tolerance=fitting.DRAFT)
        more = with_best_sources(stretch, target, more, sources, len(fit.glitches))
        if fit.cost - more.cost < needed:
            return
        yield (fit := pruned(stretch, target, more, needed))


def with_splits(
    stretch: Stretch, target: FloatArray, fit: Fit, sources: Sequence[Source], penalty: float
) -> Fit:
    """The fit with shapelets split, for as long as each new one gains half the `penalty`.

    One shapelet takes nearly all of two or three close glitches, so no template matches what it
    leaves. A brief one inside it does, if the shapelet may adapt.
    """
    while len(old := fit.glitches) and stretch.effort < 1:
        # A shapelet's impulse arrives 2β after its onset, give or take √2 β.
        onsets = old.tau + np.outer(2 + math.sqrt(2) * np.linspace(-1, 1, 5), old.beta)
        inner = Components.of().join(*(replace(old, tau=x, beta=old.beta / 10) for x in onsets))
        gains = fitting.adapted_gains(stretch, target, fit, inner)
        if gains.max() < chdtri(1, Models.SPLIT_CHANCE):
            break
        k = int(gains.argmax()) % len(old)
        fits = [_split(stretch, target, fit, k, count, sources) for count in (2, 3)]
        costs = [x.cost + (len(x.glitches) - len(old)) * penalty / 2 for x in fits]
        best = fits[np.argmin(costs)]
        goal = fit.cost - Models.LEFT * fit.squares[k]
        if min(costs) > goal or is_contrived(stretch, best.glitches):
            break
        fit = pruned(stretch, target, fitting.polish(stretch, target, best.glitches), penalty / 2)
    return fit


def _split(
    stretch: Stretch,
    target: FloatArray,
    fit: Fit,
    index: int,
    count: int,
    sources: Sequence[Source],
) -> Fit:
    """The fit with so many brief shapelets for one, each starting with an equal part of it."""
    ((tau, beta, _, source),), rest = fit.glitches[index], fit.glitches.without(index)
    arrivals = tau + beta * gammaincinv(2, (np.arange(count) + 0.5) / count)
    brief = beta / (2 * count)
    start = rest.join(Components.of(arrivals - 2 * brief, brief, 1, source))
    more = fitting.polish(stretch, target, start, tolerance=fitting.DRAFT)
    return with_best_sources(stretch, target, more, sources, len(rest))


def with_best_sources(
    stretch: Stretch, target: FloatArray, fit: Fit, sources: Sequence[Source], first: int = 0
) -> Fit:
    """The fit with the best of `sources` for each component, from the `first` on."""
    for index in range(first, len(fit.glitches) if len(sources) > 1 else 0):
        fit = min(fitting.rivals(stretch, target, fit, index, sources), key=lambda x: x.cost)
    return fit


def pruned(stretch: Stretch, target: FloatArray, fit: Fit, penalty: float) -> Fit:
    """Drop the components without which χ², with the others refitted, rises by under `penalty`."""
    if len(fit.glitches) == 1 and fit.model @ fit.model > _SURELY_NEEDED * penalty:
        return fit
    while len(fit.glitches):
        rises, squares = fitting.significances(fit), np.maximum(fit.squares, 1e-12)
        # For a loud component, terms of second order hide that the others can take its place.
        doubtful = [
            k
            for k in np.argsort(rises / squares)[:3]
            if rises[k] < _SURELY_NEEDED * penalty + 1e-3 * squares[k]
        ]
        goal, starts = fit.cost + penalty, map(fit.glitches.without, doubtful)
        fits = (fitting.polish(stretch, target, start, goal=goal) for start in starts)
        leaner = next((each for each in fits if each.cost < goal), None)
        if leaner is None:
            break
        fit = leaner
    return fit


def with_one_usual(
    stretch: Stretch, target: FloatArray, fit: Fit, usual: Sequence[Source], penalty: float
) -> Fit:
    """An event's fit, or one shapelet of the `usual` ones if that does as well."""
    starts = [stretch.best_template(target, source) for source in usual]
    start = max(starts, key=lambda each: fitting.gain(stretch, target, each))
    plain = fitting.polish(stretch, target, start, goal=fit.cost + penalty)
    return plain if plain.cost < fit.cost + penalty else fit


def with_other_sources(
    stretch: Stretch, target: FloatArray, fit: Fit, others: Sequence[Source], penalty: float
) -> Fit:
    """An event's fit, or a better one by one or two components of `others`.

    The usual sources stay the first choice: two of their shapelets cost as much as one of another.
    """

    def cost(each: Fit) -> float:
        return each.cost + penalty * max(len(each.glitches), 2)

    best, trial = fit, fitting.polish(stretch, target, Components.of())
    # Two shapelets can mimic a step in position exactly. If they are loud, that is no coincidence.
    loud = np.linalg.norm(fit.model) > Models.LOUD
    for margin in (-Models.DECISIVE if loud else Models.DECISIVE, Models.DECISIVE):
        left = target - trial.model
        starts = [stretch.best_template(left, source) for source in others]
        start = max(starts, key=lambda each: fitting.gain(stretch, left, each))
        trial = fitting.polish(stretch, target, trial.glitches.join(start))
        rivals = fitting.rivals(stretch, target, trial, len(trial.glitches) - 1, others)
        trial = min(rivals, key=cost)
        explained = trial.cost - 2 * len(target) < Models.UNEXPLAINED * trial.model @ trial.model
        explained &= not _is_pulse(trial.glitches)
        if explained and cost(trial) < cost(best) - (margin if best is fit else penalty):
            best = trial
        # A second component cannot mend so bad a fit.
        if trial.cost > fit.cost + fit.model @ fit.model / 2:
            break
    return best


def _is_pulse(glitches: Components) -> bool:
    """Whether these are steps that overlap and undo each other, and so are really a force."""
    steps = all(source.order < 0 for source in glitches.source)
    undone = abs(glitches.amplitude.sum()) < np.abs(glitches.amplitude).max() / 2
    return bool(steps and undone and np.ptp(glitches.tau) < Extent.BULK * glitches.beta.sum())
