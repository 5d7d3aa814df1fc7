"""Find the glitches that lie in a brief wave, and are about as loud as it or louder.

A plain fit of one takes up some of the wave, so the two look like one disturbance. But a merger
dies away quickly above its last frequency, and a glitch does not. So the fit and the spectrum of
what it leaves are found in turn, and the glitch is measured where the wave is faint.
"""

from dataclasses import replace

import numpy as np

from lpfglitch.detection import comparison, fitting, quality, scan
from lpfglitch.detection.envelopes import envelopes
from lpfglitch.detection.events import Event, describe
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.local_spectrum import DOUBT, localise
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.waves import is_switch
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

# Of the excess power round it, which a glitch must explain. One as loud as the wave has a half,
# give or take their overlap.
_SHARE = 1 / 3
_TURNS = 8  # at most. Four are usual.


def with_those_under_waves(events: list[Event], pursuit: Pursuit, segment: Segment) -> list[Event]:
    """A pursuit's events in a `segment` of TDI, and those in its disturbances.

    An event there that is poor, or that a brief one hides, may hold part of the wave. So it is
    measured anew.
    """
    if not (pursuit.disturbances and len(segment.values) > 1 and pursuit.settings.polish):
        return events
    segment = segment.without(pursuit.unmeasured) or segment
    noise, settings = pursuit.residual.noise, pursuit.settings
    listed = Components.of().join(*(each.components for each in events))
    residual = Residual(
        segment, glitches=listed, psd=(noise.frequency, noise.psd), sources=settings.sources
    )
    inner = Pursuit(residual, settings)
    spans = np.array([(x.start, x.stop) for x in pursuit.disturbances])
    brief = union(spans[[x.kind == "transient" for x in pursuit.disturbances]])
    for span in with_margins(spans, segment):
        near = [x for x in events if inside(x.tau, span)]
        poor = [x for x in near if x.quality == "poor" or x.hidden_by(brief)]
        residual.subtract(-Components.of().join(*(each.components for each in poor)))
        while event := _loudest(inner, span):
            reach = event.duration + event.template.source[0].ring_time
            same = [x for x in poor if abs(x.tau - event.tau) < reach + x.duration]
            events = [*(x for x in events if x not in same), event]
    return events


def with_margins(spans: FloatArray, segment: Segment) -> FloatArray:
    """The spans of time [s] in which these disturbances, or their cuts, can hide an onset."""
    return union(spans + 3 * segment.margin * np.array([-1, 1]))


def _excess(residual: Residual, span: FloatArray) -> float:
    """The SNR² of all that lies in a span of time [s]."""
    segment = residual.segment
    residual.whiten()
    part = segment.samples(span)
    noise = len(residual.white) * segment.mask[part].sum() * segment.noise_power
    return float(np.vdot(white := residual.white[:, part], white) - noise)


def _loudest(pursuit: Pursuit, span: FloatArray) -> Event | None:
    """Take out the loudest glitch in a span of time [s], if it is one."""
    residual, usual = pursuit.residual, pursuit.residual.noise
    before = _excess(residual, span)
    level = max(max(_SHARE * before, 0) ** 0.5, 2 * pursuit.asked)
    peaks = scan.all_peaks(residual, level=level, direct=False, shortest=0)
    peaks = peaks[inside(peaks.tau, span) & inside(peaks.tau, residual.segment.searched)]
    # What reaches a gap may be a tail, for which this residual has no unknowns.
    reach = (peaks.tau + 4 * peaks.beta * side for side in (-1, 1))
    peaks = peaks[np.equal(*(np.searchsorted(residual.segment.searched.ravel(), x) for x in reach))]
    if not len(peaks):
        return None
    glitch = replace(peaks[0], amplitude=np.zeros(1))
    for _ in range(_TURNS):
        stretch = Stretch(residual, glitch)
        model = stretch.model(glitch)
        fit = fitting.polish(stretch, target := stretch.data + model, glitch)
        fit = comparison.with_best_sources(stretch, target, fit, pursuit.usual)
        residual.subtract(fit.glitches.join(-glitch))
        glitch = fit.glitches
        localise(residual, usual, glitch.tau[0])
        if np.linalg.norm(fit.model - model) < 1:
            break
    pursuit.glitches = glitch
    pursuit.set_threshold()
    event = describe(pursuit, verdict := quality.judge(residual, glitch, np.array([0])))
    chance = pursuit.false_alarm(glitch, event.snr, DOUBT)
    residual.adopt(usual)
    if _excess(residual, span) > (1 - _SHARE) * before or not pursuit.settings.passes(
        event.snr, chance
    ):
        residual.subtract(-glitch)
        return None
    factor = float(np.linalg.norm(Stretch(residual, glitch).model(glitch))) / event.snr
    if is_switch(residual, envelopes(residual.segment, residual.plain), verdict):
        event = replace(event, quality="poor")
    return replace(event, false_alarm=chance, noise_factor=factor, under_wave=True)
