"""Let loud glitches refine the arms that the noise gave.

Whatever its shape, a glitch on one link puts the same spectrum into every channel, times that
link's transfer function. So in each bin the data lie along one direction, which the arms set. The
arms are fitted to leave only noise in the other directions. A transient that no link explains,
such as a merger, is passed over.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lpfglitch.lisa.frames import HOPS, Frames, transform
from lpfglitch.lisa.noise_fit import ARM_STEPS, NoiseFit, mean_arms, with_arms
from lpfglitch.model.arrays import ComplexArray, FloatArray, IntArray

_ZOOM = 8  # Frames this many times shorter than the noise's find the transients.
_LOUD = 10.0  # times the usual energy in such a frame, which takes an SNR of about 30
_MOST = 8  # transients, the loudest first
_CONTROLS = 15  # other stretches, whose median shows the noise under a transient's window
# A link explains a transient if it leaves under so many times the noise, and this part of its
# amplitude. No model of the channels is exact, and a wave leaves a half or so.
_EXPLAINED, _MISMATCH = 2.0, 0.02


def refined_arms(fit: NoiseFit) -> FloatArray:
    """The three arms that best fit both the noise and the loud glitches in it [s]."""
    band = np.flatnonzero(fit.frames.frequency < fit.lisa.first_null)
    transients = [_stretches(fit, peak, band) for peak in _peaks(fit)] if len(band) else []
    arms, prior = mean_arms(fit.lisa), np.linalg.inv(fit.error).astype(float)
    for _ in range(2 if transients else 0):  # Steps of Gauss and Newton. The fit is nearly linear.
        directions = _directions(fit, arms, band)
        offset = arms - mean_arms(fit.lisa)
        precision, gradient = prior.copy(), prior @ offset
        for stretches in transients:
            for white in stretches:
                if terms := _best_link(white, directions, prior, offset):
                    precision, gradient = precision + terms[0], gradient + terms[1]
                    break
        arms = arms - np.linalg.solve(precision, gradient)
    return arms


def _peaks(fit: NoiseFit) -> IntArray:
    """The sample at the middle of each loud transient."""
    frames = fit.frames
    short = Frames.of(frames.values, frames.fs, frames.size / frames.fs / _ZOOM) or frames
    band = short.frequency <= max(
        min(fit.lisa.first_null, frames.frequency[-1]), short.frequency[0]
    )
    power = (np.abs(short.spectra[band]) ** 2).sum(axis=1)
    energy = (power / np.median(power, axis=1, keepdims=True)).mean(axis=0)
    highest = sliding_window_view(np.pad(energy, HOPS), 2 * HOPS + 1).max(axis=1)
    peaks = np.flatnonzero((energy == highest) & (energy > _LOUD))
    return short.starts[peaks[np.argsort(-energy[peaks])[:_MOST]]] + short.size // 2


def _stretches(fit: NoiseFit, peak: int, band: IntArray) -> list[ComplexArray]:
    """Whitened spectra round a sample, as (bin, channel): under a wide window and a narrow one.

    The windows are flat in the middle, since a slope would change the ratios between channels.
    """
    frames, half = fit.frames, fit.frames.size // 2
    index = peak + np.arange(frames.size) - half
    values = frames.values.take(index, axis=1, mode="clip")
    known = np.isfinite(values).all(axis=0) & (index >= 0) & (index < frames.values.shape[1])
    distance = np.abs(index - peak)
    reach = distance[~known].min(initial=half)
    values = np.where(known, values, values[:, [half]])
    others = frames.starts[np.linspace(0, len(frames.starts) - 1, _CONTROLS).astype(int)]
    whitening, stretches = fit.whitening[band], []
    for width in dict.fromkeys([reach, min(reach, half // 4)]):
        window = np.sin(np.pi * np.clip(1 - distance / width, 0, 0.5)) ** 4
        own = whitening @ transform(values, np.array([0]), window, frames.fs)[band]
        controls = whitening @ transform(frames.values, others, window, frames.fs)[band]
        # Binaries, and what leaks from other bins, count as noise here.
        level = np.median((np.abs(controls) ** 2).mean(axis=1), axis=1)
        stretches.append(own[..., 0] / np.sqrt(np.maximum(level, 1))[:, None])
    return stretches


def _directions(fit: NoiseFit, arms: FloatArray, band: IntArray) -> ComplexArray:
    """Whitened unit transfers at `arms` and one step along each, as (4, link, bin, channel)."""
    frequency = fit.frames.frequency[band]
    transfers = [
        [source.transfer(frequency) for source in with_arms(fit.lisa, each).sources.values()]
        for each in (arms, *(arms + ARM_STEPS))
    ]
    white = np.einsum("fij,akjf->akfi", fit.whitening[band], transfers)
    return white / np.linalg.norm(white, axis=-1, keepdims=True)


def _best_link(
    white: ComplexArray, directions: ComplexArray, prior: FloatArray, offset: FloatArray
) -> tuple[FloatArray, FloatArray] | None:
    """The curvature and the gradient of the cost by the arms, if a link explains the spectra.

    `prior` is the noise's precision of the arms, and `offset` their distance from its best fit.
    """
    left = white - directions * (directions.conj() * white).sum(axis=-1, keepdims=True)
    left = np.sqrt(2) * left.reshape(*left.shape[:2], -1).view(float)
    residual, slopes = left[0], (left[1:] - left[0]) / ARM_STEPS[0, 0]
    curvature = np.einsum("akx,bkx->kab", slopes, slopes)
    gradient = np.einsum("akx,kx->ka", slopes, residual)
    step = -np.linalg.solve(curvature + prior, (gradient + prior @ offset)[..., None])[..., 0]
    chi2 = ((residual + np.einsum("akx,ka->kx", slopes, step)) ** 2).sum(axis=1)
    chi2 += np.einsum("ka,ab,kb->k", offset + step, prior, offset + step)
    best, freedom = np.argmin(chi2), 2 * (white.size - len(white))
    allowed = _EXPLAINED * freedom + 2 * np.linalg.norm(_MISMATCH * white) ** 2
    return (curvature[best], gradient[best]) if chi2[best] < allowed else None
