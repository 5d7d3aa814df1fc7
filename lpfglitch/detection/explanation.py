"""Choose among the explanations of a stretch: with fewer components, or with other sources."""

import numpy as np

from lpfglitch.detection import fitting
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.stretch import Stretch
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

_DECISIVE = 9.0  # in χ², or 3σ, by which another source must beat the usual ones
_LEFT = 0.05  # of its own SNR², at most. Where more is left, a better fit proves nothing yet.
_LOUD = 100.0  # SNR from which a net impulse of a few per cent of a lobe's would show
_SURELY_NEEDED = (
    4.0  # times the penalty. A first-order estimate this high needs no refit to confirm.
)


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


def simplest(stretch: Stretch, fit: Fit, sources: list[Source], penalty: float) -> Fit:
    """An event's fit, or one component of any of `sources` if that does nearly as well.

    A kick on one of LISA's arms looks like opposite kicks on the other two.
    """
    target = stretch.data + fit.model
    starts = [stretch.best_template(target, source) for source in sources]
    single = min((fitting.polish(stretch, target, x) for x in starts), key=lambda each: each.cost)
    return single if single.cost - fit.cost < penalty * (len(fit.glitches) - 1) else fit


def with_other_sources(stretch: Stretch, fit: Fit, others: list[Source], penalty: float) -> Fit:
    """An event's fit, or a better one by one or two components of `others`.

    The usual sources stay the first choice: two of their shapelets cost as much as one of another.
    """

    def score(each: Fit) -> float:
        return each.cost + penalty * max(len(each.glitches), 2)

    target = stretch.data + fit.model
    best, trial = fit, fitting.polish(stretch, target, Components.of())
    # Two shapelets can mimic a step in position exactly. If they are loud, that is no coincidence.
    loud = np.linalg.norm(fit.model) > _LOUD
    for margin in (-_DECISIVE if loud else _DECISIVE, _DECISIVE):
        left = target - trial.model
        starts = [stretch.best_template(left, source) for source in others]
        start = max(starts, key=lambda each: fitting.gain(stretch, left, each))
        trial = fitting.polish(stretch, target, trial.glitches.join(start))
        rivals = fitting.rivals(stretch, target, trial, len(trial.glitches) - 1, others)
        trial = min(rivals, key=score)
        explained = trial.cost - 2 * len(target) < _LEFT * trial.model @ trial.model
        explained &= not _is_pulse(trial.glitches)
        if explained and score(trial) < score(best) - (margin if best is fit else penalty):
            best = trial
        # A second component cannot mend so bad a fit.
        if trial.cost > fit.cost + fit.model @ fit.model / 2:
            break
    return best


def _is_pulse(glitches: Components) -> bool:
    """Whether these are steps that overlap and undo each other, and so are really a force."""
    steps = all(source.order < 0 for source in glitches.source)
    undone = abs(glitches.amplitude.sum()) < np.abs(glitches.amplitude).max() / 2
    return bool(steps and undone and np.ptp(glitches.tau) < 4 * glitches.beta.sum())
