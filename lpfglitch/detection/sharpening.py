"""Resolve a stretch into any number of shapelets.

Where glitches overlap, the loudest template is a long one that adds them up, or one on the wrong
arm. So those not yet fitted are counted as part of the noise: as shot noise, with a glitch's own
spectrum. Whitening by that sharpens each into a narrow peak, as Wiener's deconvolution does. As the
peaks are fitted the shot noise falls, until the likelihood is the usual one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from lpfglitch.detection import fitting
from lpfglitch.detection.comparison import one_for_each_arm
from lpfglitch.detection.pixels import above_noise
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.tuning import Crowds, Models
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

_BETAS = 8  # damping times from which a fit may start
_ROUNDS = 25  # at most. A window of 24 glitches takes about ten.
_STEPS = 8  # of a fit, which the next round will move anyway
_TOLERANCE = 1.0  # in χ², for such a fit


class _Sharpened(Stretch):
    """A stretch whose noise has a `variance` by channel and frequency."""

    def __init__(self, stretch: Stretch, variance: FloatArray) -> None:
        vars(self).update(vars(stretch))
        self.gain = variance**-0.5
        self.scale *= self.gain.min()
        self.effort = 0.0

    def weigh(self, vectors: FloatArray) -> FloatArray:
        """Vectors of the plain stretch, in the form of this one's."""
        spectra = self.spectrum(vectors) * (math.sqrt(2) * self.gain)
        return spectra.view(np.float64).reshape(*vectors.shape[:-1], -1)

    def vectors(self, spectra: ComplexArray) -> FloatArray:
        return self.weigh(super().vectors(spectra))


def resolve(
    stretch: Stretch, target: FloatArray, sources: Sequence[Source], penalty: float, most: int
) -> Components:
    """Up to `most` shapelets that each lower the target's χ² by the `penalty`."""
    tried: Sequence[Source] = one_for_each_arm(sources)
    betas = np.geomspace(0.02 / stretch.frequency[-1], stretch.longest(sources[0]), _BETAS)
    bank = Components.of().join(*(Components.of(stretch.origin, betas, 1, x) for x in tried))
    templates = stretch.whitened(bank)
    shots = (np.abs(templates) ** 2).reshape(-1, _BETAS, *templates.shape[1:]).sum(axis=0)
    shots /= shots.sum(axis=(1, 2), keepdims=True)
    glitches, lowest, stalled, effort = Components.of(), math.inf, 0, 0.0
    for _ in range(_ROUNDS):
        spectrum = stretch.spectrum(target - stretch.model(glitches))
        shot, wave, cost = _local_spectrum(stretch, np.abs(spectrum) ** 2, shots)
        sharp, stalled = _Sharpened(stretch, (1 + shot) * wave), stalled + 1
        if (cost := cost + Crowds.PRICE * len(glitches) * penalty) < lowest - _TOLERANCE:
            lowest, stalled, best, kept = cost, 0, sharp, glitches
        # Only glitches that have been found earn more effort.
        if stalled == Crowds.PATIENCE or len(glitches) >= most or effort > 1 + len(kept) ** 0.5 / 2:
            break
        new = _peaks(sharp, bank, templates, spectrum)
        if new.amplitude[0] ** 2 < penalty / 2 and shot.max() < Crowds.WAVE:
            break
        tried = sources if len(kept) > 1 else tried
        start = glitches.join(new[: min(most - len(glitches), Models.MAX_JOINT)])
        glitches = _settled(sharp, sharp.weigh(target), start, tried, Crowds.ON_TRIAL * penalty, 1)
        effort += sharp.effort
    target = best.weigh(target)
    # What a shapelet's own error could leave needs no shapelet.
    penalty += Models.LEFT * float(target @ target) / max(len(kept), 1)
    return _settled(best, target, kept, sources, penalty, 3)


def _local_spectrum(
    stretch: Stretch, power: FloatArray, shots: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """The likeliest variance of a periodogram, as (1 + shot) × wave, and its −2 ln L.

    The shot noise is a multiple of one of the `shots`. The fit is to means in bands.
    """
    live, count = stretch.freedom / (2 * power.size), power.shape[1]
    edges = [0]
    while edges[-1] < count:
        edges.append(max(round(edges[-1] * Crowds.BAND), edges[-1] + round(Crowds.BINS / live)))
    edges = edges[: max(len(edges) - 2, 1)]
    sizes = np.diff(edges, append=count)
    means, shapes = (np.add.reduceat(x, edges, axis=-1) / sizes for x in (power / live, shots))
    rates = max((means @ sizes).sum() - power.size, 1) * np.geomspace(1, 1e-4, 9)
    models = 1 + np.multiply.outer(rates, shapes)
    ratios = means / models
    waves = above_noise(ratios, Crowds.WAVE)
    costs = 2 * live * ((ratios / waves + np.log(models * waves)) @ sizes).sum(axis=-1)
    costs += Crowds.WAVE_PRICE * (waves > 1).sum(axis=(2, 3))
    rate, shot = best = np.unravel_index(costs.argmin(), costs.shape)
    wave = np.exp([np.interp(np.arange(count), edges + sizes / 2, np.log(x)) for x in waves[best]])
    return rates[rate] * shots[shot], wave, float(costs[best])


def _peaks(
    stretch: _Sharpened, bank: Components, templates: ComplexArray, spectrum: ComplexArray
) -> Components:
    """The separate peaks with half of the highest SNR² or more. An amplitude is a peak's |SNR|."""
    templates = templates * stretch.gain
    power = (np.abs(templates) ** 2).sum(axis=1)
    onsets = stretch.times(size := fft.next_fast_len(4 * power.shape[1], real=True))
    products = (templates.conj() * spectrum * stretch.gain).sum(axis=1)
    snr = np.abs(fft.irfft(products, size, norm="forward")) / np.sqrt(2 * power.sum(1))[:, None]
    snr *= np.abs(onsets - onsets.clip(*stretch.tau_range)) < onsets[1] - onsets[0]
    top, best = snr.max(axis=0), snr.argmax(axis=0)
    times = (np.vecdot(power, power) / power.sum(axis=1) ** 2 / (2 * stretch.frequency[1]))[best]
    high = (top >= np.roll(top, 1)) & (top >= np.roll(top, -1)) & (top**2 >= top.max() ** 2 / 2)
    kept: list[int] = []
    for k in sorted(np.flatnonzero(high).tolist(), key=lambda k: -top[k]):
        if (np.abs(onsets[kept] - onsets[k]) > times[kept] + times[k]).all():
            kept.append(k)
    return replace(bank[best[kept]], tau=onsets[kept], amplitude=top[kept])


def _settled(
    stretch: Stretch,
    target: FloatArray,
    start: Components,
    sources: Sequence[Source],
    penalty: float,
    turns: int,
) -> Components:
    """A fit, and in `turns` another with the components that it needs, each of its best source."""
    fit = fitting.polish(stretch, target, start, tolerance=_TOLERANCE, steps=_STEPS)
    for _ in range(turns):
        if not len(old := fit.glitches):
            break
        # The fit may have left less than the shot noise that it started in.
        least = penalty * min(1, 2 * fit.cost / stretch.freedom)
        new = _needed(stretch, target, old, sources, least)
        if len(new) == len(old) and (new.source == old.source).all():
            break
        fit = fitting.polish(stretch, target, new, tolerance=_TOLERANCE, steps=_STEPS)
    return fit.glitches


def _needed(
    stretch: Stretch,
    target: FloatArray,
    glitches: Components,
    sources: Sequence[Source],
    penalty: float,
) -> Components:
    """Those that lower χ² by the `penalty`, each with its best source, if their neighbours adapt.

    They adapt to first order. The rows are scaled to a unit prior: three times each amplitude, and
    a quarter of the band's shortest period for τ and β.
    """
    count, kinds, tau = len(glitches), len(sources), glitches.tau
    every = Components.of().join(*(Components.of(tau, glitches.beta, 1, x) for x in sources))
    rows = stretch.with_derivatives(every, stretch.whitened(every))
    rows *= np.tile(np.abs(glitches.amplitude), kinds)[:, None]
    rows *= np.array([3, *2 * [0.25 / stretch.frequency[-1]]])[:, None, None]
    rows = rows.reshape(-1, len(target))
    gram, pulls = rows @ rows.T + np.eye(len(rows)), rows @ target
    index = np.arange(len(rows)).reshape(3, kinds, count).T  # by component, source and derivative
    chosen = dict(enumerate(list(sources).index(x) for x in glitches.source))
    sizes = np.zeros(len(rows))
    sizes[index[list(chosen), list(chosen.values()), 0]] = np.sign(glitches.amplitude) / 3
    for _ in range(2):
        before = dict(chosen)
        for k in before:
            del chosen[k]
            near = sorted(chosen, key=lambda x: abs(tau[x] - tau[k]))[: Models.MAX_JOINT]
            rest, own = index[near, [chosen[x] for x in near]].ravel(), index[k].ravel()
            sizes[rest] = sizes[own] = 0
            # With the neighbours eliminated, each source is a problem of three unknowns.
            others, pull = (pulls[x] - gram[x] @ sizes for x in (rest, own))
            cross = gram[rest[:, None], own]
            shared = np.linalg.solve(gram[rest[:, None], rest], np.c_[cross, others])
            reduced = gram[own[:, None], own] - cross.T @ shared[:, :-1]
            blocks = np.einsum("aiaj->aij", reduced.reshape(kinds, 3, kinds, 3))
            pull = (pull - others @ shared[:, :-1]).reshape(kinds, 3)
            fitted = np.linalg.solve(blocks, pull[..., None])[..., 0]
            if (gains := np.vecdot(pull, fitted)).max() >= penalty:
                chosen[k] = kind = int(gains.argmax())
                sizes[index[k, kind]] = fitted[kind]
            sizes[rest] = shared[:, -1] - shared[:, :-1] @ sizes[own]
        if chosen == before:
            break
    return every[[kind * count + k for k, kind in chosen.items()]]
