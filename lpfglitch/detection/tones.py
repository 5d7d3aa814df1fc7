"""A loud wave whose frequency and amplitude change slowly, fitted so that it can be subtracted.

As noise it would cost an octave, and would ring across the whole band wherever a gap cuts it or it
is switched. As a model it is Re c(t) exp(iφ(t)), with splines for the phase and for each channel's
complex amplitude. They get as few knots as the data allow.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lpfglitch.detection.noise import Noise, mix
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Tones
from lpfglitch.detection.whitening import Whitened
from lpfglitch.model.arrays import ComplexArray, FloatArray, IntArray

_DEGREE = 5  # of the splines, as a wave of 10⁴ times the noise needs
_BLOCKS = 512  # at most, in which the wave is measured. Each has a cycle or more.


class _Splines(NamedTuple):
    cost: float
    size: int
    phase: Callable[[IntArray], FloatArray]
    amplitude: Callable[[IntArray], ComplexArray]


class Tone:
    """A wave in one piece of a segment.

    Attributes:
        part: The samples that it fills.
        wave: Its values there.
        cycle: The samples in one.
        band: The lowest and the highest frequency [Hz] at which its fit takes noise too.
        snr: Its own, in the noise of its last fit.
    """

    def __init__(self, part: slice, phase: FloatArray, ramp: int) -> None:
        """Start from a rough `phase` at each of its samples. It is not measured in a `ramp`."""
        self.part, self.cycle = part, 2 * np.pi * len(phase) / np.ptp(phase)
        size = max(round(self.cycle), len(phase) // _BLOCKS)
        count = max((len(phase) - 2 * ramp) // size, 1)
        self._bounds = np.linspace(ramp, len(phase) - ramp, count + 1).round().astype(int)
        self._sizes = np.diff(self._bounds)
        self._centres = self._bounds[:-1] + self._sizes // 2
        self._phase, self._carrier = phase[self._centres], np.exp(1j * phase)
        self._amplitude, self._size = np.zeros(1, complex), 0
        self.wave, self.band, self.snr = np.zeros(1), np.zeros(2), 0.0

    def refit(self, residual: Whitened, plain: FloatArray, noise: Noise) -> float:
        """Improve the fit, and take the change out of the residual. Returns that one's SNR.

        The misfit is measured in the samples `plain` that `noise` has whitened, where no other
        frequency leaks into it. It is divided by the filter's gain, so the step is not quite exact.
        """
        segment, left, centres = residual.segment, plain[:, self.part], self._centres
        rate = np.gradient(self._phase, centres) * self.cycle / (2 * np.pi)
        frequency = rate.clip(1 - Tones.WANDER, 1 + Tones.WANDER) * segment.rate / self.cycle
        gain = noise.whitening_filter(frequency) / math.sqrt(segment.rate)
        misfit = 2 * self._means(left * self._carrier.conj())
        measured = self._amplitude + np.linalg.solve(gain.T.mT, misfit.T[..., None]).T[0]
        if (weight := self._weights(segment, left, misfit)).sum() < 1:
            return 0.0
        fit = self._splines(measured, gain, weight)
        phase, amplitude = fit.phase(centres), fit.amplitude(centres)
        change = amplitude - self._amplitude * np.exp(1j * (self._phase - phase))
        self.snr, moved = (
            math.sqrt(np.sum(np.abs(mix(gain, x)) ** 2 @ (self._sizes * weight)) / 2)
            for x in (amplitude, change)
        )
        if moved < Tones.SETTLED:
            return 0.0
        index = np.arange(left.shape[1])
        self._phase, self._amplitude, self._size = phase, amplitude, fit.size
        self._carrier = np.exp(1j * fit.phase(index))
        before, self.wave = self.wave, (fit.amplitude(index) * self._carrier).real
        residual.take(self.wave - before, part=self.part)
        width = fit.size * segment.rate / len(index)
        self.band = np.quantile(frequency, [0.02, 0.98]) + width * np.array([-1, 1])
        return moved

    def _splines(self, measured: ComplexArray, gain: ComplexArray, weight: FloatArray) -> _Splines:
        """Those with the number of coefficients that Schwarz's criterion favours."""
        from scipy.interpolate import make_lsq_spline  # Few searches need it.

        centres, seen = self._centres, weight > Tones.SEEN
        own = measured[np.argmax(np.abs(measured) ** 2 @ weight), seen]
        # Where the wave is not seen it is taken to go on as it was, which bounds the splines.
        steady = 2 * np.pi * centres / self.cycle
        angle = (self._phase - steady)[seen] + np.angle(own * (own @ weight[seen]).conj())
        rough = steady + np.interp(centres, centres[seen], angle)
        slow = (measured * np.exp(1j * (self._phase - rough)))[:, seen]
        slow = np.array([np.interp(centres, centres[seen], row) for row in slow])
        snr = np.median(np.sum(np.abs(mix(gain, slow)) ** 2, axis=0) * self._sizes)
        weight, count = np.where(seen, weight, min(1 / snr, Tones.SEEN)), seen.sum()

        def fit(size: int) -> _Splines:
            degree = min(size - 1, _DEGREE)
            inner = np.linspace(centres[seen][0], centres[seen][-1], size - degree + 1)[1:-1]
            knots = np.r_[[centres[0]] * (degree + 1), inner, [centres[-1]] * (degree + 1)]
            spline = partial(make_lsq_spline, centres, t=knots, k=degree, w=weight**0.5, axis=-1)
            phase = spline(rough)
            amplitude = spline(target := slow * np.exp(1j * (rough - phase(centres))))
            chi2 = np.sum(np.abs(mix(gain, target - amplitude(centres))) ** 2 @ weight)
            return _Splines(count * math.log(chi2) + size * math.log(count), size, phase, amplitude)

        sizes = np.unique(
            (2 * 1.5 ** np.arange(math.log(max(count / Tones.BLOCKS / 2, 1.1), 1.5))).round()
        )
        sizes = sizes[sizes > min(self._size, sizes[-1]) / 2]
        return min(map(fit, sizes.astype(int)), key=lambda each: each.cost)

    def _means(self, rows: Any) -> Any:
        return np.add.reduceat(rows, self._bounds, axis=-1)[..., :-1] / self._sizes

    def _weights(self, segment: Segment, left: FloatArray, misfit: ComplexArray) -> FloatArray:
        """For each block: 1, or less where a glitch or an edge leaves more than is usual."""
        live = self._means(segment.mask[self.part]) == 1
        weight = live.astype(float)
        for rows in (self._means(left**2), np.abs(misfit) ** 2) if live.any() else ():
            power = np.convolve(rows.sum(axis=0), [0.25, 0.5, 0.25], "same")
            weight = np.minimum(weight, Tones.USUAL * np.median(power[live]) / (power + 1e-30))
        return weight
