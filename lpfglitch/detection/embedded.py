"""Find the brief glitches inside a long disturbance, such as the inspiral before a merger.

Over a few hours such a disturbance is narrow in frequency, and nearly steady. So it is searched in
short windows, each with a PSD of its own, which takes the disturbance for noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from lpfglitch.detection.events import Event, group_events
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.noise import Psd
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.segment import MIN_PERIODS, Segment
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

_WINDOW = 10_000.0  # s, at least, whose quarters resolve 1 mHz
_EDGE = 0.1  # of a window, in which the filter has not settled
_SWITCH = 0.05  # of a window. So near to a disturbance's ends, a kink is its own start or stop.
_BRIEF = 0.02  # of a window. A longer β has its SNR below the noise estimate's lowest frequency.
_LASTING = 8.0  # times the noise, which two quarters reach by chance in under one window in 100
_DEPTH, _RISE = 4.0, 1.2  # in power and in frequency, by which a chirp may grow within a window
_MARGIN = 1.5  # times the threshold, since the noise is only nearly steady


def embedded_events(segment: Segment, pursuit: Pursuit) -> list[Event]:
    """The good, single shapelets in the long disturbances that a pursuit cut from `segment`."""
    cuts = union(np.array([(x.start, x.stop) for x in pursuit.disturbances]).reshape(-1, 2))
    length, glitches = window_length(segment), pursuit.glitches
    cuts = cuts[np.diff(cuts)[:, 0] > length]
    found = []
    for start in _window_starts(cuts, length):
        if (window := segment.part(start, start + length)) is None:
            continue
        noise, sources = pursuit.residual.noise, pursuit.settings.sources
        residual = local_residual(window, glitches, (noise.frequency, noise.psd), sources)
        local = Pursuit(residual, pursuit.settings, segment.fs)
        local.skim(_MARGIN * local.threshold)
        for event in group_events(local):
            plain = event.quality == "good" and len(event.components) == 1
            if (
                plain
                and event.template.beta[0] < _BRIEF * length
                and abs((event.tau - start) / length - 0.5) < 0.5 - _EDGE
                and inside(event.tau, cuts + _SWITCH * length * np.array([1, -1]))
            ):
                found.append(replace(event, embedded=True))
                glitches = glitches.join(event.components)
    return found


def window_length(segment: Segment) -> float:
    """The time [s] over which a disturbance is taken to be steady."""
    return max(_WINDOW, 1.5 * MIN_PERIODS / segment.band)


def local_residual(
    window: Segment, glitches: Components, psd: Psd, sources: Sequence[str] | None = None
) -> Residual:
    """A window less `glitches`, with `psd` raised to cover the power that lasts, and all below it.

    A glitch lies in one quarter of the window, so the second loudest quarter is free of it.
    """
    plain = Residual(window, glitches=glitches, psd=psd)
    noise, white = plain.noise, plain.white[:, plain.weight > 0]
    size = white.shape[1] // 4
    parts = white[:, : 4 * size].reshape(len(white), 4, size) * np.blackman(size)
    power = np.abs(fft.rfft(parts)) ** 2 / np.sum(np.blackman(size) ** 2)
    lasting = np.sort(power.max(axis=0), axis=0)[-2]
    cover = np.maximum.accumulate(np.where(lasting > _LASTING, _DEPTH * lasting, 1)[::-1])[::-1]
    frequency = _RISE * fft.rfftfreq(size, 1 / window.rate)
    raised = noise.psd * np.exp(np.interp(noise.frequency, frequency, np.log(cover)))
    left = replace(window, values=plain.values)
    return Residual(left, glitches=Components.of(), psd=(noise.frequency, raised), sources=sources)


def _window_starts(cuts: FloatArray, length: float) -> Iterator[float]:
    """Those of windows that overlap by half or more, over each cut [s]."""
    for start, stop in cuts:
        first, last = start - length / 2, stop - 3 * _EDGE * length
        yield from np.linspace(first, last, int(2 * (last - first) / length) + 2)
