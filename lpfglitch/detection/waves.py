"""Part a wave from the glitches in it, once the pursuit has taken all that it can.

Each swing of a slow wave fits a shapelet, and a glitch as loud as a brief wave passes for a part of
it. Both are mended by taking the wave for loud pixels, and fitting the glitch in that noise.
"""

from collections.abc import Sequence

import numpy as np

from lpfglitch.detection import comparison, fitting, grouping, quality, scan
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.quality import Verdict
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.tuning import Models


def put_back_swings(found: Subtraction) -> list[Verdict]:
    """Put back the parts of each chain of events that excess variance explains better."""
    residual, glitches, band = found.residual, found.glitches, found.residual.segment.band
    waves = []
    for chain in grouping.sets(grouping.coupled(glitches, glitches, band)):
        own = glitches[chain]
        if len(own) > 1 and len(grouping.events(own, grouping="overlap", band=band)) > 1:
            stretch = Stretch(residual, own)
            known = residual.ringing(own.tau.min(), own.tau.max()) > 0
            swings = chain[comparison.swings(stretch, own, found.threshold**2, known=known)]
            if len(swings):
                waves.append(quality.judge(residual, glitches, swings))
    if waves:
        found.put_back(np.concatenate([x.members for x in waves]))
        found.weigh_down([found.region(glitches[x.members]) for x in waves])
    return waves


def look_under(found: Subtraction, waves: Sequence[Disturbance], shortest: float) -> None:
    """Fit the loudest peak in each of the `waves` without weights, for β from `shortest` [s].

    It stays if it still explains its share, once the weights have settled on what it leaves. One
    channel alone could not tell it from the wave's own kink, so this is for TDI.
    """
    residual, spans = found.residual, [(x.start, x.stop) for x in waves if x.kind != "unmeasured"]
    if not spans or len(residual.white) == 1:
        return
    plain = residual.unweighted()
    peaks = scan.all_peaks(plain, level=2 * found.asked, direct=False, shortest=shortest)
    peaks = peaks[inside(peaks.tau, residual.segment.searched)]
    for span in union(np.array(spans)):
        before, peak = plain.excess(span), peaks[inside(peaks.tau, span)][:1]
        if not (peak.amplitude**2 > Models.UNDER_WAVE * before).any():
            continue
        stretch = Stretch(plain, peak)
        fit = fitting.polish(stretch, stretch.data, peak)
        glitch = comparison.with_best_sources(stretch, stretch.data, fit, found.usual).glitches
        known, found.glitches = found.glitches, found.glitches.join(glitch)
        residual.subtract(glitch)
        found.weigh_down([found.region(glitch)])
        plain = residual.unweighted()
        if plain.excess(span) > (1 - Models.UNDER_WAVE) * before:
            residual.subtract(known.join(-found.glitches))
            found.glitches = known
            residual.remap()
            plain = residual.unweighted()
