"""Which of a scan's peaks to try next, which must wait for another scan, and what may cause one."""

import numpy as np

from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.tuning import AtGaps, Extent, Steps, Verdicts
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.components import Components


def near(residual: Residual, peaks: Components, peak: Components, *, widely: bool) -> BoolArray:
    """The peaks that `peak` may have caused, or if not `widely`, those that repeat it."""
    delay, resolution = peaks.tau - peak.tau, Extent.RESOLUTION / residual.segment.band
    if not widely:
        return np.abs(delay) <= np.minimum(peaks.beta, peak.beta) + resolution
    ratio, knee = peaks.amplitude / peak.amplitude, residual.knee_time
    close = np.abs(delay) < Steps.WAKE * (np.where(delay > 0, peak.beta, peaks.beta) + resolution)
    # A filter's side lobes stay under half its peak, and its wings under a tenth. Peaks of
    # the other sign wait, since a row of glitches leaves troughs between them.
    centres = np.abs(delay + 2 * (peaks.beta - peak.beta))
    separate = (ratio > Steps.SIDE_LOBE) & (centres > 2 * (peaks.beta + peak.beta) + resolution)
    ringing = min(knee, Extent.LONGEST_RINGING / residual.segment.band / 2)
    wings = (ratio < Steps.WING) & (centres < Steps.WAKE * (peaks.beta + peak.beta + ringing))
    return (close & ~separate) | wings


def explained(peaks: Components, excesses: list[Disturbance]) -> BoolArray:
    """The peaks whose templates overlap one of these excesses, and are hardly louder than it."""
    found = np.zeros(len(peaks), dtype=bool)
    starts, stops = peaks.tau - peaks.beta, peaks.tau + Steps.WAKE * peaks.beta
    for each in excesses:
        overlap = (starts < each.stop) & (stops > each.start)
        alike = peaks.beta > each.beta / Verdicts.SWINGS * (each.kind == "lasting")
        found |= overlap & alike & (np.abs(peaks.amplitude) < Steps.LOUDER * each.snr)
    return found


def onset_was_seen(tau: float, beta: float, searched: FloatArray) -> bool:
    """Whether an onset lies in the time searched, or in a gap far shorter than the glitch.

    Otherwise a component only describes the tail of something that the data missed. A long
    glitch also needs some data before it, or it could as well be drift.
    """
    edges = np.r_[-np.inf, searched.ravel(), np.inf].reshape(-1, 2)
    gaps = edges[np.diff(edges)[:, 0] >= AtGaps.BRIEF_GAP * beta]
    return not ((gaps[:, 0] < tau) & (tau < gaps[:, 1] + AtGaps.LEAD * beta)).any()
