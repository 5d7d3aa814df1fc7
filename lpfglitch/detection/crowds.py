"""Count glitches that follow each other too closely to be taken loudest first.

In such a crowd the loudest template is a long one that adds up a row of glitches. But glitches and
the whitening filter are causal, so the whitened data up to any time hold only the onsets before it.
A crowd is therefore fitted in order of time, as a decision-feedback equaliser reads a signal: only
the last few glitches are open to change, and the earlier ones are taken out of all that follows.

Times are counted in ticks, the correlation time of the briefest template: 13 s in Pathfinder's Δg.
The constants were chosen on simulated trains of glitches, waves and bursts of noise.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from lpfglitch.detection import comparison, fitting
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.quality import MISMATCH
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.whitening import Residual
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray
from lpfglitch.model.components import Components

_FEWEST = 8  # glitches in a crowd. Fewer fit into one of the pursuit's joint fits.
_SURE = 24  # glitches that are kept even if what follows them cannot be fitted
_REACH = 30  # ticks: the longest pause in a crowd, and the longest damping time
_OPEN = 5  # glitches that are fitted again with a new one, at most
_SPACING = 1.5  # ticks between onsets, on average, under which shapelets would fit anything
_CANCELLING = 16  # times the power of their sum, from which components are no separate glitches
_SUSPECT = 1.5  # the same, from which a second start is tried
_TOLERANCE = 0.5  # in χ², for fits that the next data will move anyway
_TAILS = 4096  # samples over which a glitch is taken out, as a crowd's faint tails add up


def find(residual: Residual, threshold: float) -> list[Components]:
    """The glitches of each crowd, by onset. Data of several channels are left to the pursuit."""
    spans = _crowded(residual, threshold) if len(residual.white) == 1 else []
    if not spans:
        return []
    past = _Past(residual)
    return [crowd for span in spans if (crowd := _follow(past, span, threshold**2))]


def _crowded(residual: Residual, threshold: float) -> list[FloatArray]:
    """The spans of time [s] in which the whitened data rise and fall sharply, again and again."""
    segment, tick = residual.segment, residual.bank.correlation_times[0]
    width = math.ceil(1.5 * tick * segment.rate)
    sums = np.cumsum(residual.white[0])
    edges = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
    sharp = np.flatnonzero(np.abs(edges) > threshold * math.sqrt(2 * width))
    turns = np.diff(np.sign(edges[sharp]), prepend=0) != 0
    times = segment.origin + (sharp + width) / segment.rate
    rows = np.split(np.arange(len(times)), 1 + np.flatnonzero(np.diff(times) > _REACH * tick))
    return [times[row[[0, -1]]] for row in rows if turns[row].sum() > 1.5 * _FEWEST]


class _Past(Stretch):
    """A stretch that ends abruptly at the newest sample, and moves along a segment.

    Attributes:
        left: The whitened residual, at the `rate` [Hz] that its band needs.
        shapes: The last samples of each `recent` template, with unit norm.
    """

    def __init__(self, residual: Residual) -> None:
        segment, self.tick = residual.segment, float(residual.bank.correlation_times[0])
        count = 2 * fft.prev_fast_len(int(segment.band * segment.duration), real=True)
        self.residual = self._residual = residual
        self.rate = count / segment.duration
        self.left = fft.irfft(fft.rfft(residual.white[0], norm="ortho"), count, norm="ortho")
        self._weights = residual.weight[np.arange(count) * len(residual.weight) // count]
        self.effort, self.scale = 0.0, 1.0
        self._longest = _REACH * self.tick
        self._filters: dict[int, ComplexArray] = {}
        ages, betas = self.tick * np.array(
            np.meshgrid(np.geomspace(0.3, _REACH - 2, 40), np.geomspace(0.1, 10, 6))
        ).reshape(2, -1)
        self._recent = Components.of(-ages, betas, 1, residual.bank.source)
        reach = math.ceil(_REACH * self.tick * self.rate)
        self._show(0, reach, betas.max())
        shapes = np.fft.irfft(self._spectra(self.recent, self._size))[:, :reach]
        self.shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)

    @property
    def recent(self) -> Components:
        """A coarse grid of templates that start shortly before the stretch's end."""
        return replace(self._recent, tau=self._recent.tau + self.tau_range[1])

    def sample(self, time: float) -> int:
        """The index in `left` of a time [s]."""
        return int((time - self.residual.segment.origin) * self.rate)

    def move(self, now: int, glitches: Components) -> None:
        """End the stretch before sample `now`, and start it early enough for these glitches."""
        firsts = [self.sample(tau - 3 * self.tick) for tau in glitches.tau]
        first = max(min([now - self.shapes.shape[1], *firsts]), 0)
        self._show(first, now, glitches.beta.max(initial=2 * self.tick))

    def take_out(self, glitches: Components) -> None:
        """Take glitches out of `left`, with their tails far beyond the stretch."""
        size = max(self._size, _TAILS)
        signal = np.fft.irfft(glitches.amplitude @ self._spectra(glitches, size), norm="ortho")
        part = slice(self._first, self._first + size * 7 // 8)
        self.left[part] -= signal[: len(self.left[part])] * self._weights[part]

    def whitened(self, glitches: Components) -> ComplexArray:
        """Whitened spectra of unit amplitude, by component, channel and frequency."""
        return self._spectra(glitches, self._size)[:, None]

    def vectors(self, spectra: ComplexArray) -> FloatArray:
        """Whitened spectra in the form of `data`."""
        return np.fft.irfft(spectra[..., 0, :], norm="ortho")[..., : len(self.data)] * self._scale

    def _spectra(self, glitches: Components, size: int) -> ComplexArray:
        step, count, tau = self.rate / size, size // 2 + 1, glitches.tau - self.origin
        if size not in self._filters:
            frequency = np.maximum(np.arange(count), 1e-3) * step
            transfer = self.residual.bank.source.transfer(frequency)[0] * math.sqrt(step)
            self._filters[size] = self.residual.noise.whitening_filter(frequency)[0, 0] * transfer
        return shapelet.even_spectra(step, count, tau=tau, beta=glitches.beta) * self._filters[size]

    def _show(self, first: int, stop: int, beta: float) -> None:
        tail = 10 * beta + min(4 * self.residual.knee_time, 150 * self.tick)
        self._size = 2 ** math.ceil(math.log2(stop - first + tail * self.rate))
        self.frequency = fft.rfftfreq(self._size, 1 / self.rate)
        self._first, self.origin = first, self.residual.segment.origin + first / self.rate
        self.tau_range = self.origin, self.origin + (stop - first) / self.rate
        self.data, self._scale = self.left[first:stop], self._weights[first:stop]


def _follow(past: _Past, span: FloatArray, penalty: float) -> Components:
    """The glitches of a crowd in a span of time [s], for as long as they are plainly glitches.

    Each new component uses up credit, which comes back as time passes. So does each misfit, and
    each fit whose components cancel. A wave or a burst of noise soon has none left.
    """
    step, reach = math.ceil(past.tick * past.rate), past.shapes.shape[1]
    now = then = max(past.sample(span[0] - 3 * past.tick), reach)
    end = min(past.sample(span[1] + 8 * past.tick), len(past.left))
    closed = active = Components.of()
    credit, needed, data = _FEWEST / 2, penalty, past.left.copy()
    while (now := now + step) < end:
        news = np.abs(past.shapes @ past.left[now - reach : now]).max() ** 2
        if news < needed / 2 and now + step < end:
            continue
        now = min(now + step, end)  # The start of a rise says little about its glitch.
        still = _open(past, active, now)
        untested = len(closed) < _FEWEST
        closed, old = closed.join(active[~still]), active[still]
        if untested and len(closed) >= _FEWEST and not _is_better(past, data, closed, penalty):
            return Components.of()
        past.move(now, old)
        fit = _extended(past, old, needed)
        active, power = fit.glitches, float(fit.model @ fit.model)
        past.take_out(active.join(-old))
        needed = penalty + MISMATCH**2 * power / max(len(active), 1)
        doubts = _cancels(fit, _CANCELLING) + int(fit.cost > 1.5 * len(fit.model) + 2 * needed)
        credit = min(credit + (now - then) / (_SPACING * step), len(closed) + _FEWEST / 2)
        credit -= len(active) - len(old) + 2 * doubts
        then = now
        if credit < 0:
            closed = closed if len(closed) >= _SURE else Components.of()
            break
    else:
        closed = closed.join(active)
    if len(closed) < _FEWEST:
        return Components.of()
    # True glitches take some noise with them. A mere approximation leaves more than there was.
    under = slice(past.sample(closed.tau.min()), past.sample(closed.tau.max()))
    excess = (past.left[under] ** 2 - 1).sum() - MISMATCH**2 * (data[under] ** 2).sum()
    plain = excess < 0 and _is_better(past, data, closed, penalty)
    return closed[np.argsort(closed.tau)] if plain else Components.of()


def _open(past: _Past, glitches: Components, now: int) -> BoolArray:
    """Which glitches the data up to a sample may still tell more about."""
    ends = np.array([past.sample(x) for x in glitches.tau + 6 * glitches.beta + 10 * past.tick])
    return np.asarray((ends > now) & (np.argsort(np.argsort(-ends)) < _OPEN))


def _extended(past: _Past, old: Components, penalty: float) -> Fit:
    """The fit of the open glitches to the data so far, with any new ones that those need."""
    rows = past.with_derivatives(old, past.whitened(old))
    model = old.amplitude @ rows[0]
    target, fit = past.data + model, Fit(old, model, math.inf)
    for again in range(3):
        rows = past.with_derivatives(fit.glitches, past.whitened(fit.glitches)) if again else rows
        guess = _newcomer(past, rows.reshape(-1, len(target)), target - fit.model, penalty)
        if again and not len(guess):
            break
        before = fit.glitches
        fit = fitting.polish(past, target, before.join(guess), tolerance=_TOLERANCE)
        if len(guess) and len(before) and _cancels(fit, _SUSPECT):
            # Two glitches that start together pass for a longer one, less a correction.
            last = before[int(np.argmin(np.abs(before.tau - fit.glitches.tau[-1])))]
            halves = Components.of(
                last.tau + past.tick * np.arange(2) / 2, last.beta / [4, 1], 1, last.source
            )
            start = before[before.tau != last.tau].join(halves)
            other = fitting.polish(past, target, start, tolerance=_TOLERANCE)
            fit = other if other.cost < fit.cost + penalty / 4 else fit
        fit = comparison.pruned(past, target, fit, penalty)
        if fit.cost < len(target):
            break
    return fit


def _newcomer(past: _Past, changes: FloatArray, left: FloatArray, penalty: float) -> Components:
    """The recent template, if any, that lowers χ² by `penalty` more than a refit's `changes` do."""
    reach, basis = past.shapes.shape[1], np.linalg.qr(changes.T)[0]
    left = left - basis @ (left @ basis)
    overlaps = past.shapes @ basis[-reach:]
    gains = (past.shapes @ left[-reach:]) ** 2 / (1.01 - np.vecdot(overlaps, overlaps))
    return past.recent[gains.argmax()] if gains.max() > penalty else Components.of()


def _cancels(fit: Fit, factor: float) -> bool:
    """Whether the components hold `factor` times the power of their sum."""
    return bool(fit.squares.sum() > factor * (fit.model @ fit.model))


def _is_better(past: _Past, data: FloatArray, glitches: Components, penalty: float) -> bool:
    """Whether glitches that are out of `past` explain `data` better than excess variance does."""
    under = slice(past.sample(glitches.tau.min()), past.sample(glitches.tau.max()) + 1)
    squares = np.full(len(glitches), data[under] @ data[under] / len(glitches))
    fitted = comparison.score(past.left[None, under], squares, penalty)
    return fitted < comparison.score(data[None, under], squares[:0], penalty)
