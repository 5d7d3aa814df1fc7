"""Search the whole run for glitches that last many hours.

In one segment such a glitch is much like drift, and raises the noise that it is measured against.
So each segment hands on its lowest frequencies, less its brief glitches, and the same pursuit runs
once more on all of them in a row.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lpfglitch.detection.cycles import steady_cycles
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.events import Event, describe, group_events
from lpfglitch.detection.gaps import inside, spans
from lpfglitch.detection.noise import Psd, fit_spline
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.segment import layout, prepare
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.tuning import WholeRun
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches, roll_off
from lpfglitch.model.sources import Instrument

#: The damping time [s] from which a glitch is long. Below it, one segment loses no efficiency.
LONG = 3000.0

_SLOW = LONG / 3  # s, the β from which a segment's disturbance may be part of a long glitch
_FIRST_BIN = 3  # The drift takes power from those below.


@dataclass(frozen=True, eq=False)
class Slow:
    """A segment less its brief glitches, on the whole run's samples from number `first`.

    `values` has a row for each channel, and NaN where the segment was not searched.
    """

    first: int
    values: FloatArray


def is_long(event: Event) -> bool:
    """Whether the search of the whole run takes this event over.

    A segment that fits a long glitch badly patches it with briefer components, which go with it.
    An event with a part too brief for the slow samples stays with its segment.
    """
    beta = event.components.beta
    return bool(beta[0] >= LONG and beta.min() >= 2 * WholeRun.STEP)


def slow_part(pursuit: Pursuit) -> Slow | None:
    """The lowest frequencies of a segment, or None if its band ends among them."""
    brief = [x for x in pursuit.disturbances if x.kind != "lasting" and x.beta < _SLOW]
    segment = pursuit.residual.segment.without(np.array([(x.start, x.stop) for x in brief]))
    if segment is None or segment.band < 0.5 / WholeRun.STEP:
        return None
    values = pursuit.residual.values.copy()
    for verdict in pursuit.verdicts:
        own = pursuit.glitches[verdict.members]
        if own.beta.max() >= LONG and is_long(describe(pursuit, verdict)):
            add_glitches(values, own, fs=segment.rate, origin=segment.origin)
    drift = values - segment.without_drift(values)
    first, count = (
        math.ceil(segment.origin / WholeRun.STEP),
        int(segment.duration / WholeRun.STEP) - 1,
    )
    time = (first + np.arange(count)) * WholeRun.STEP - segment.origin

    # Low-pass filter, and interpolate from a grid so fine that a straight line will do.
    frequency = np.arange(int(segment.duration / (2 * WholeRun.STEP)) + 1) / segment.duration
    spectrum = fft.rfft(segment.bridged(values), norm="forward")[:, : len(frequency)]
    size = fft.next_fast_len(16 * len(frequency), real=True)
    fine = fft.irfft(spectrum * roll_off(frequency, 1 / WholeRun.STEP), size, norm="forward")
    slow = np.array(
        [
            np.interp(time * size / segment.duration, np.arange(size), smooth)
            + np.interp(time * segment.rate, np.arange(len(trend)), trend)
            for smooth, trend in zip(fine, drift, strict=True)
        ]
    )
    slow[:, ~inside(time + segment.origin, segment.searched)] = np.nan
    return Slow(first, slow)


def search_long(
    parts: Sequence[tuple[Slow | None, FloatArray]],
    known: list[Event],
    instrument: Instrument,
    settings: Settings,
    *,
    t0: float,
    psd: Psd | None,
) -> list[Event]:
    """The run's long events, from each segment's slow part with the span [s] that it owns.

    `known` are the long events that the segments found. They are where the pursuit starts, and
    they stand wherever it cannot search.
    """
    slows = [(slow, span) for slow, span in parts if slow is not None]
    if not slows:
        return known
    values = _joined(slows)
    blocks, events = layout(values.shape[1], 1 / WholeRun.STEP, WholeRun.BLOCK), []
    seams = np.r_[-np.inf, (blocks[1:, 0] + blocks[:-1, 1]) / 2 * WholeRun.STEP, np.inf]
    for number, (first, stop) in enumerate(blocks):
        block, owned = values[:, first:stop], seams[number : number + 2]
        current = instrument.at(t0 + (first + stop) / 2 * WholeRun.STEP)
        own = [
            event for event in known if first * WholeRun.STEP <= event.tau < stop * WholeRun.STEP
        ]
        seeds = Components.of().join(*(event.components for event in own)).of_instrument(current)
        if pursuit := _pursue(block, first * WholeRun.STEP, seeds, current, settings, psd):
            searched = pursuit.residual.segment.searched
            own = [event for event in own if not inside(event.tau, searched)]
            own += _events(pursuit, estimated=psd is None)
        events += [event for event in own if inside(event.tau, owned)]
    return events


def explains(events: Sequence[Event], disturbance: Disturbance) -> bool:
    """Whether a segment's disturbance is a long glitch, of which it saw too little to fit it."""
    return disturbance.beta >= _SLOW and any(
        event.tau < disturbance.stop
        and disturbance.start < event.tau + 2 * event.duration
        and event.snr > disturbance.snr / 2
        for event in events
    )


def _pursue(
    values: FloatArray,
    origin: float,
    glitches: Components,
    instrument: Instrument,
    settings: Settings,
    psd: Psd | None,
) -> Pursuit | None:
    """The pursuit, from these `glitches` on, in samples less their steady cycles.

    A glitch hides a weak cycle and spoils the fit of any, so a second round has the first's out.
    """
    pursuit, gaps = None, spans(np.isnan(values[0]))
    for _ in range(2):
        left = values.copy()
        add_glitches(left, -glitches, fs=1 / WholeRun.STEP, origin=origin)
        cycles = np.array([steady_cycles(channel) for channel in left])
        if pursuit and not cycles.any():
            break
        segment = prepare(
            values - cycles, gaps, instrument, fs=1 / WholeRun.STEP, origin=origin, decimate=False
        )
        if segment is None:
            break
        seeds = glitches[inside(glitches.tau, segment.searched)]
        residual = Residual(segment, glitches=seeds, psd=psd, sources=settings.sources)
        pursuit = Pursuit(residual, settings, glitches=seeds, shortest=LONG)
        pursuit.run()
        if not len(glitches := pursuit.glitches):
            break
    return pursuit


def _events(pursuit: Pursuit, *, estimated: bool) -> list[Event]:
    """The pursuit's events, with SNRs from a closer estimate of an `estimated` noise."""
    # What drifts far below `LONG` is a leftover of a brief event, which has its own row.
    events = [event for event in group_events(pursuit)[0] if event.template.beta[0] > LONG / 2]
    residual = pursuit.residual
    if not (events and estimated):
        return events
    pursuit.residual = Residual(
        residual.segment,
        glitches=pursuit.glitches,
        psd=_closer_psd(residual),
        track=True,
        sources=pursuit.settings.sources,
    )
    closer = {event.tau: event for event in group_events(pursuit)[0]}
    return [closer[event.tau] for event in events if event.tau in closer]


def _closer_psd(residual: Residual) -> Psd:
    """The spline that maximises Whittle's likelihood of the residual's whole periodogram.

    The pursuit's median of eight parts withstands glitches, but stops at eight cycles in the run,
    below which the longest have a third of their SNR². This halves the scatter of their SNRs.
    """
    segment, noise, frequency = residual.segment, residual.noise, residual.frequency[_FIRST_BIN:]
    spectrum = fft.rfft(residual.white)[:, _FIRST_BIN : len(residual.frequency)]
    power = noise(frequency) * np.abs(spectrum) ** 2 / np.count_nonzero(residual.weight)
    for _ in range(4):  # Fisher's scoring, which has settled by then
        psd = noise(frequency)
        scores = np.minimum(power / psd, WholeRun.OUTLIER) - 1
        noise = fit_spline(
            frequency, psd * np.exp(scores), segment.top, segment.instrument, WholeRun.BIN_WEIGHT
        )
    return noise.frequency, noise.psd


def _joined(slows: Sequence[tuple[Slow, FloatArray]]) -> FloatArray:
    """One series, in which each segment is shifted to meet the one before."""
    last = slows[-1][0]
    values = np.full((len(last.values), last.first + last.values.shape[1]), np.nan)
    for slow, (start, _) in slows:
        window = values[:, slow.first : slow.first + slow.values.shape[1]]
        own = slow.values[:, : window.shape[1]]
        lag = (slow.first + np.arange(own.shape[1])) * WholeRun.STEP - start
        # Segments can differ by an offset, such as a step's, that only one of them has taken out.
        shared = np.isfinite(window[0] + own[0]) & (np.abs(lag) < LONG)
        shift = np.median((window - own)[:, shared], axis=1, keepdims=True) if shared.any() else 0
        window[:, lag >= 0] = (own + shift)[:, lag >= 0]
    return values
