"""Find the tails of glitches that began in a gap, or before the data.

A tail gets no component. Its edge gets longer decays among its unknowns.
"""

import math

import numpy as np

from lpfglitch.detection.edges import Tail
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.tuning import AtGaps, Tails
from lpfglitch.model.arrays import BoolArray
from lpfglitch.model.components import Components


def new_tails(
    residual: Residual, snr: float, peaks: Components
) -> tuple[dict[float, Tail], BoolArray]:
    """The tails from this SNR that the edges lack, by their times, and the `peaks` that are tails.

    A template is part of a known tail if it starts within a few damping times of it, since no fit
    could tell the two apart.
    """
    residual.whiten(1.0)
    known, margin, found = residual.tails, residual.segment.margin, {}
    for k, edge in enumerate(residual.edges.times):
        if tail := _at_edge(residual, k, snr):
            found[edge] = tail
    owned = np.zeros(len(peaks), bool)
    for edge, (decay, *_) in known.items():
        delay, beta = peaks.tau - edge, peaks.beta
        own = (delay > -beta - margin) & (delay < Tails.SPAN * beta) & (beta < Tails.LENGTH * decay)
        first = peaks[own][:1]
        # A louder peak under that template may be all that it has seen.
        under = (delay > 0) & (delay < 2 * Tails.LENGTH * first.beta.sum())
        loud = (np.abs(first.amplitude) > AtGaps.UNMEASURED * snr).any()
        if loud and not under[: own.argmax()].any():
            longer = Tail(Tails.LENGTH * min(first.beta[0], decay), abs(first.amplitude[0]))
            found[edge] = max(found.get(edge, longer), longer)
        owned |= own
    new = (
        x for x in found if x not in known or found[x].decay > Tails.DECAY_RATIO * known[x].decay
    )
    return {x: found[x] for x in new}, owned


def _at_edge(residual: Residual, k: int, snr: float) -> Tail | None:
    """The longest tail that a piece starts with, in the two channels that feel a glitch.

    It is loud at the edge itself, and is most of the excess power for as long as it lasts.
    """
    edges, segment, taken = residual.edges, residual.segment, residual.taken[k][:2]
    if (took := float(np.vdot(taken, taken))) < snr**2:
        return None
    left, basis = residual.white[:2, slice(*edges.spans[k])], edges.bases[k]
    onset = np.mean((left[:, : 2 * segment.ramp] + taken @ basis[: 2 * segment.ramp].T) ** 2)
    tail, best, beta = None, 0.0, edges.decays[k][-1] / Tails.LENGTH
    longest = max(Tails.FIRST_LENGTH * edges.usual, Tails.DECAY_RATIO * edges.decays[k][-1])
    while beta < min(left.shape[1] / segment.rate, longest):
        x = np.arange(min(int(12 * beta * segment.rate), left.shape[1])) / (beta * segment.rate)
        rows = np.pad([np.exp(-x), x * np.exp(-x)], [(0, 0), (0, max(len(basis) - len(x), 0))])
        rows[:, : len(basis)] -= rows[:, : len(basis)] @ basis @ basis.T
        gain = float(np.sum((left[:, : rows.shape[1]] @ np.linalg.qr(rows.T)[0]) ** 2))
        power = float(np.vdot(part := left[:, : len(x) // 2], part))
        excess = power - (1 + Tails.PSD_ERROR) * segment.noise_power * part.size
        longer = gain > max(best + snr**2, excess / 2)
        loud = not best and took > max((Tails.LOUD * snr) ** 2, excess)
        if (longer or loud) and onset > Tails.AT_ONSET * (took + power) / part.size:
            # The whitening filter's ringing falls as one over the time squared.
            best, whole = gain, math.sqrt(took + gain)
            ringing = max(edges.usual, Tails.SPAN * segment.margin)
            ringing *= max(math.sqrt(whole / Tails.RINGING), 2)
            tail = Tail(max(Tails.LENGTH * beta, ringing), whole)
        beta *= 2
    return tail
