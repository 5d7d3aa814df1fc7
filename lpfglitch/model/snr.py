"""The one SNR integral: SNR² = 4 ∫ |h̃|²/S df, for a one-sided PSD S (Sec. III C)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import PASSBAND

#: A one-sided PSD as a function of frequency [Hz].
PsdFunction = Callable[[FloatArray], ArrayLike]


def snr_terms(signal: ComplexArray | FloatArray, psd: ArrayLike, df: ArrayLike) -> FloatArray:
    """The part of SNR² at each frequency, for a spectrum, a PSD and quadrature weights `df` [Hz].

    Channels with independent noise add. Those with correlated noise must be made independent first.
    """
    return (signal.real**2 + signal.imag**2) * (4 * np.asarray(df) / psd)


def optimal_snr(glitches: Components | ArrayLike, psd: PsdFunction, fs: float = 10.0) -> float:
    """The SNR of the sum of components, or of rows of (τ, β, Δv), in data sampled at `fs` [Hz]."""
    components = Components.cast(glitches)
    frequency = np.geomspace(1e-8, PASSBAND * fs / 2, 4000)
    signal = components.spectra(frequency, origin=components.tau[0]).sum(axis=0)
    per_log_f = snr_terms(signal, psd(frequency), frequency).sum(axis=0)
    return float(np.sqrt(np.trapezoid(per_log_f, np.log(frequency))))
