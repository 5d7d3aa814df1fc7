"""Which of a scan's peaks to try next, which must wait for another scan, and what may cause one."""

import numpy as np

from lpfglitch.detection.quality import Disturbance
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.components import Components


def first_to_take(peaks: Components, resolution: float) -> Components:
    """The loudest peak, unless it only adds up a row of briefer glitches: then one of those.

    Such a one is well above what a true long glitch would give its template in white noise. The
    band's `resolution` [s] widens every template.
    """
    widths = (peaks.beta + resolution / 2) / peaks.beta[0]
    delay = ((peaks.tau + 2 * peaks.beta - peaks.tau[0]) / peaks.beta[0]).clip(0)
    explained = np.maximum(4 * np.sqrt(widths) * delay * np.exp(-delay), 0.25)
    brief = (widths < 1 / 3) & (delay > 1) & (delay < 4)
    rows = np.flatnonzero(brief & (peaks.amplitude / peaks.amplitude[0] > 1.5 * explained))
    return first_to_take(peaks[rows], resolution) if len(rows) else peaks[0]


def near(residual: Residual, peaks: Components, peak: Components, *, widely: bool) -> BoolArray:
    """The peaks that `peak` may have caused, or if not `widely`, those that repeat it."""
    delay, resolution = peaks.tau - peak.tau, 4 / residual.segment.band
    if not widely:
        return np.abs(delay) <= np.minimum(peaks.beta, peak.beta) + resolution
    ratio, knee = peaks.amplitude / peak.amplitude, residual.knee_time
    close = (delay < 8 * (peak.beta + resolution)) & (-delay < 8 * (peaks.beta + resolution))
    # A filter's side lobes stay under half its peak, and its wings under a tenth. Peaks of
    # the other sign wait, since a row of glitches leaves troughs between them.
    centres = np.abs(delay + 2 * (peaks.beta - peak.beta))
    separate = (ratio > 0.5) & (centres > 2 * (peaks.beta + peak.beta) + resolution)
    wings = (ratio < 0.1) & (centres < 8 * (peaks.beta + peak.beta + min(knee, 200 * resolution)))
    # A step rings for as long as the noise lets it be seen.
    lasting = peak.source[0].order < 0 and np.abs(delay) < 8 * knee
    return (close & ~separate) | wings | lasting


def explained(peaks: Components, excesses: list[Disturbance]) -> BoolArray:
    """The peaks whose templates overlap one of these excesses, and are hardly louder than it."""
    found = np.zeros(len(peaks), dtype=bool)
    for each in excesses:
        overlap = (peaks.tau - peaks.beta < each.stop) & (peaks.tau + 8 * peaks.beta > each.start)
        alike = peaks.beta > each.beta / 5 * (each.kind == "lasting")
        found |= overlap & alike & (np.abs(peaks.amplitude) < 1.5 * each.snr)
    return found


def tails(segment: Segment, peak: Components) -> Components:
    """Glitches that start in a gap just before a peak, and whose tails might have caused it."""
    ((tau, beta, _, source),) = peak
    ends = segment.origin + segment.pieces[:, 0] / segment.rate
    end = ends[np.argmin(np.abs(ends - tau))]
    if abs(tau - end) > beta / 2 + 24 / segment.band:
        return Components.of()
    betas = beta / np.array([8, 2])
    return Components.of(end - 1.5 * betas, betas, 0, source)


def onset_was_seen(tau: float, beta: float, searched: FloatArray) -> bool:
    """Whether an onset lies in the time searched, or in a gap far shorter than the glitch.

    Otherwise a component only describes the tail of something that the data missed. A long
    glitch also needs some data before it, or it could as well be drift.
    """
    edges = np.r_[-np.inf, searched.ravel(), np.inf].reshape(-1, 2)
    gaps = edges[np.diff(edges)[:, 0] >= 0.2 * beta]
    return not ((gaps[:, 0] < tau) & (tau < gaps[:, 1] + 0.1 * beta)).any()
