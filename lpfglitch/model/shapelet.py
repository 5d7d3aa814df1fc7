"""Exponential shapelets (Bergé et al. 2019), and the glitch model built on the first of them.

Fourier transforms here are ∫ x(t) exp(−2πift) dt. The glitch functions broadcast their arguments.
"""

import math
from typing import Any

import numpy as np
import scipy  # Its parts load on first use, which keeps the quick commands quick.
from numpy.typing import ArrayLike

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import ComplexArray, FloatArray

Parameter = float | FloatArray

#: The columns of a table that give a glitch's (τ, β, Δv).
PARAMETERS = ["tau_s", "beta_s", "impulse_m_s"]
#: The paper's 80 damping times [s] (Sec. IV B).
BETA_GRID: FloatArray = np.geomspace(0.1, 50_000.0, 80)

_UNDERFLOW = 750.0  # exp(−x) is zero in double precision from here on


def basis(x: ArrayLike, *, order: int = 1) -> FloatArray:
    """The shapelet ψₙ(x) = (−1)ⁿ⁻¹ n^(−3/2) (2x/n) exp(−x/n) L¹ₙ₋₁(2x/n), zero for x < 0.

    The orders n = 1, 2, … are orthonormal over the dimensionless time x (Sec. III B).
    """
    n = _checked(order)
    u = 2 * np.maximum(np.asarray(x, dtype=float), 0) / n
    return (
        (-1) ** (n - 1) * n**-1.5 * u * np.exp(-u / 2) * scipy.special.eval_genlaguerre(n - 1, 1, u)
    )


def basis_spectrum(frequency: ArrayLike, *, order: int = 1) -> ComplexArray:
    """Fourier transform of `basis`: 2√n (1 − s)ⁿ⁻¹ / (1 + s)ⁿ⁺¹, with s = 2πi n f."""
    n = _checked(order)
    s = 2j * np.pi * n * np.asarray(frequency, dtype=float)
    return 2 * np.sqrt(n) * ((1 - s) / (1 + s)) ** (n - 1) / (1 + s) ** 2


def profile(x: Any) -> Any:
    """The glitch's spectrum 1/(1 + ix)² against x = 2πfβ, in the precision of `x` (Sec. III C)."""
    result = _pole(x)
    return np.square(result, out=result)


def spectrum(
    frequency: ArrayLike, *, tau: Parameter, beta: Parameter, impulse: Parameter
) -> ComplexArray:
    """Fourier transform of `acceleration`, Δv exp(−sτ) / (1 + sβ)² with s = 2πif [m/s]."""
    omega = 2 * np.pi * np.asarray(frequency, dtype=float)
    return impulse * np.exp(-1j * (omega * tau)) * profile(omega * beta)


def spectrum_parts(frequency: FloatArray, *, tau: FloatArray, beta: FloatArray) -> FloatArray:
    """`spectrum` of unit impulses: by real or imaginary part, frequency and glitch.

    With t = tan πfτ and x = 2πfβ, it is [(1 − it)(1 − ix)]² / [(1 + t²)(1 + x²)²]. That takes one
    tangent, which is several times quicker than a complex exponential.
    """
    t, x = np.tan(np.outer(np.pi * frequency, tau)), np.outer(2 * np.pi * frequency, beta)
    real, minus_imaginary = 1 - t * x, t + x
    size = 1 / ((1 + t * t) * (1 + x * x) ** 2)
    parts = np.empty((2, *t.shape))
    np.multiply(real**2 - minus_imaginary**2, size, out=parts[0])
    np.multiply(-2 * real * minus_imaginary, size, out=parts[1])
    return parts


def even_spectra(step: float, count: int, *, tau: FloatArray, beta: FloatArray) -> ComplexArray:
    """`spectrum` of unit impulses, a row for each, at `count` frequencies from 0 by `step` [Hz]."""
    result = profile((2 * np.pi * step * beta)[:, None] * np.arange(float(count)))
    result *= turns(-step * tau, count)
    return result


def turns(cycles: FloatArray, count: int) -> ComplexArray:
    """exp(2πi k `cycles`) for each k below `count`, in rows.

    They are products of two short tables, which is several times quicker.
    """
    side = math.isqrt(count) + 1
    angles = (2j * np.pi * cycles)[:, None, None] * np.arange(float(side))
    return (np.exp(side * angles).mT * np.exp(angles)).reshape(len(cycles), side * side)[:, :count]


def log_derivatives(frequency: ArrayLike, *, beta: Parameter) -> tuple[ComplexArray, ComplexArray]:
    """The derivatives of ln `spectrum` by τ and by β [1/s]. No transfer function changes them."""
    omega = 2 * np.pi * np.asarray(frequency, dtype=float)
    by_beta = _pole(omega * beta)
    by_beta *= -2j * omega
    return -1j * omega, by_beta


def pulse(
    time: ArrayLike, *, tau: Parameter, beta: Parameter, order: int = 0, by: str | None = None
) -> FloatArray:
    """The glitch of unit impulse, (t − τ)/β² exp(−(t − τ)/β), differentiated `order` times.

    An order of −1 is its integral. With `by`, "tau" or "beta", it is also differentiated by that.
    From order 2 on there is a Dirac impulse at the onset, which is left out.
    """
    if by == "tau":
        return -pulse(time, tau=tau, beta=beta, order=order + 1)
    delay = np.asarray(time, dtype=float) - tau
    if by == "beta":  # The pulse is β^−(order + 1) times a function of (t − τ)/β.
        value, rate = (pulse(time, tau=tau, beta=beta, order=order + k) for k in (0, 1))
        return -((order + 1) * value + np.where(np.isfinite(delay), delay, 0) * rate) / beta
    x = np.clip(delay / beta, 0, _UNDERFLOW)
    if order == -1:
        return scipy.special.gammainc(2, x)
    return (delay >= 0) * (x - order) * np.exp(-x) * (-1) ** order / beta ** (order + 1)


def acceleration(
    time: ArrayLike, *, tau: Parameter, beta: Parameter, impulse: Parameter
) -> FloatArray:
    """A glitch [m/s²], whose integral is the impulse Δv = 2αβ, where α is the paper's amplitude."""
    return impulse * pulse(time, tau=tau, beta=beta)


def velocity(time: ArrayLike, *, tau: Parameter, beta: Parameter, impulse: Parameter) -> FloatArray:
    """Time integral of `acceleration`, Δv [1 − (1 + x) exp(−x)] with x = (t − τ)/β [m/s]."""
    return impulse * pulse(time, tau=tau, beta=beta, order=-1)


def _pole(x: Any) -> Any:
    """1/(1 + ix), without a complex division, which is slow."""
    result = np.empty(np.shape(x), np.result_type(x, np.complex64))
    result.real = inverse = 1 / (1 + x * x)
    inverse *= x
    np.negative(inverse, out=result.imag)
    return result


def _checked(order: int) -> int:
    if not (order >= 1 and float(order).is_integer()):
        raise InputError(f"a shapelet's order is a whole number from 1 up, not {order}")
    return int(order)
