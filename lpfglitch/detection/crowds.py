"""Count glitches that follow each other too closely to be taken loudest first.

They are resolved in a window, which slides along the crowd. What came before it only rings on in
it, as after a gap. What comes after it cannot reach it, since glitches and whitening are causal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lpfglitch.detection import comparison, grouping
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.sharpening import resolve
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.tuning import Crowds, Models, Verdicts
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray
from lpfglitch.model.components import Components

_SLIDE = np.array([4, -5])  # fades by which the next window reaches back, and on, from an end
_INWARD = np.array([1, -1])


@dataclass(frozen=True, eq=False)
class Window:
    """A `span` of time [s], and the `glitches` there that could take the place of known `members`.

    Attributes:
        plain: Whether they leave little but noise, and explain more than excess variance would.
        full: For each end, whether the data are loud there.
    """

    span: FloatArray
    members: IntArray
    glitches: Components
    plain: bool
    full: BoolArray

    @classmethod
    def around(cls, found: Subtraction, peak: Components) -> Self:
        """The window of one of a scan's peaks."""
        time = found.residual.bank.correlation_times[0]
        beta = 2 * np.clip(peak.beta[0], 2 * time, Crowds.FADE * time)
        span = peak.tau[0] + beta * np.array([-1, Crowds.LENGTH]) - 2 * Crowds.FADE * time * _INWARD
        return cls.of(found, span, beta)

    @classmethod
    def of(cls, found: Subtraction, span: FloatArray, beta: float) -> Self:
        """Resolve a span, with room for damping times up to twice `beta` [s]."""
        residual, penalty = found.residual, found.threshold**2
        fade = Crowds.FADE * residual.bank.correlation_times[0]
        room = Components.of(
            [*(span + beta * _INWARD), span.mean()], [beta, beta, 0], 1, residual.bank.source
        )
        stretch, inner = Stretch(residual, room, fade=fade), span + fade * _INWARD
        members = np.flatnonzero(inside(found.glitches.tau, inner))
        target = stretch.data + stretch.model(found.glitches[members])
        nothing = comparison.score(stretch.samples(target), np.empty(0), penalty)
        # Even shapelets that left only noise would lose to excess variance, if they were more.
        most = int((nothing - stretch.freedom) / (penalty / 2))
        new = resolve(stretch, target, found.usual, penalty, most)
        parts = stretch.parts(new)
        left, squares = target - parts.sum(axis=0), np.vecdot(parts, parts)
        plain = left @ left < Verdicts.EXCESS * stretch.freedom + Models.ERROR**2 * (
            target @ target
        )
        plain = plain and comparison.score(stretch.samples(left), squares, penalty) < nothing
        plain = plain and not comparison.is_contrived(stretch, new)
        full = np.array([residual.power(x - fade * _INWARD) > Verdicts.EXCESS for x in span])
        return cls(span, members, new[inside(new.tau, inner)], bool(plain), full)

    @property
    def is_crowd(self) -> bool:
        """Whether it holds too many glitches for one joint fit, or several and more to come."""
        return self.plain and len(self.glitches) > (2 if self.full.any() else Models.MAX_JOINT)


def take_crowd(found: Subtraction, first: Window) -> None:
    """Take out a window's glitches, and slide on to each side for as long as more follow."""
    residual, time = found.residual, found.residual.bank.correlation_times[0]
    effort, before = residual.effort, found.glitches.tau

    def take(window: Window) -> None:
        residual.subtract(window.glitches.join(-found.glitches[window.members]))
        found.glitches = found.glitches.without(window.members).join(window.glitches)
        residual.whiten()

    take(first)
    for side, inward in enumerate(_INWARD):
        window = first
        while window.full[side]:
            span = np.sort(window.span[side] + inward * Crowds.FADE * time * _SLIDE)
            window = Window.of(found, span, Crowds.FADE * time)
            if not (window.plain and len(window.glitches) > len(window.members)):
                break
            take(window)
    # Components that make one event may be a local optimum, which a smaller window avoids.
    new = found.glitches[~np.isin(found.glitches.tau, before)]
    for members in grouping.events(new, grouping="overlap", band=residual.segment.band):
        if len(members) > 1 and (window := Window.around(found, new[members[:1]])).plain:
            take(window)
    residual.effort = effort
