"""Put glitches into sampled data, without aliasing."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import erfc

from lpfglitch.model import shapelet
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

#: The part of the Nyquist band in which a sampled glitch has its exact spectrum.
PASSBAND = 0.9

_TAIL = 36.0  # damping times after which a glitch is below 1e-13 of its peak
_SMOOTH = 400.0  # samples per damping time from which aliasing is negligible, even at SNR 10⁴
_LONGEST_FFT = 2**22  # samples, which take a tenth of a second
_RINGING = 256  # samples over which the roll-off rings


def add_glitches(
    values: FloatArray, glitches: Components | ArrayLike, *, fs: float, origin: float = 0
) -> None:
    """Add components, or rows of (τ, β, Δv), in place to samples taken at `origin + k / fs` [s].

    `values` is one channel, or has a row for each. Sampling the time-domain shape of a short
    glitch would fold its high frequencies into the band. So a short one is built from its
    spectrum, which rolls off above `PASSBAND`.
    """
    channels, size = np.atleast_2d(values), values.shape[-1]
    for tau, beta, amplitude, source in Components.cast(glitches):
        first = math.floor((tau - origin) * fs) - _RINGING
        length = math.ceil((_TAIL * beta + source.ring_time) * fs) + 2 * _RINGING
        lasting = source.order < 0
        if first >= size or (first + length <= 0 and not lasting):
            continue
        onset = tau - origin - first / fs
        low, high = min(max(-first, 0), length - 1), min(length, size - first)
        # Higher orders jump at the onset, and a filter may leave the noise far below the aliases.
        plain = source.order <= 0 and not (source.ring_time and length < _LONGEST_FFT)
        if plain and beta * fs >= _SMOOTH:
            signal = source.waveform(np.arange(low, high) / fs, tau=onset, beta=beta)
        else:
            signal = band_limited(source, length, fs, onset, beta)[:, low:high]
        if first + high > 0:
            channels[:, first + low : first + high] += amplitude * signal
        if lasting:
            channels[:, max(first + high, 0) :] += amplitude * signal[:, -1:]


def roll_off(frequency: FloatArray, fs: float) -> FloatArray:
    """A low-pass filter: 1 in the `PASSBAND` and 0 at the Nyquist frequency, to within 4e-7."""
    across = (2 * frequency / fs - PASSBAND) / (1 - PASSBAND)
    return erfc(7 * (across - 0.5)) / 2


def band_limited(source: Source, length: int, fs: float, tau: float, beta: float) -> FloatArray:
    """At least `length` samples of a glitch of unit amplitude, by channel, from its spectrum."""
    size = 2 ** math.ceil(math.log2(length))
    frequency = fft.rfftfreq(size, 1 / fs)
    frequency[0] = 1e-12 * frequency[1]  # The limit at zero, where a step has a pole.
    shape = shapelet.even_spectra(
        fs / size, len(frequency), tau=np.array([tau]), beta=np.array([beta])
    )
    spectrum = shape * (fs * roll_off(frequency, fs)) * source.transfer(frequency)
    if source.order >= 0:
        return fft.irfft(spectrum, size)
    # A step never ends, but its changes from one sample to the next do.
    return np.cumsum(fft.irfft(spectrum * -np.expm1(-2j * np.pi * frequency / fs), size), axis=-1)
