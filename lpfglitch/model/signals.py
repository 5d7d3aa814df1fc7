"""The public model: a glitch in time and in frequency, with its derivatives."""

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.errors import InputError
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray, plain_numbers
from lpfglitch.model.sources import Instrument, Pathfinder, Source, source_named

_PARAMETERS = ("tau", "beta", "amplitude")


def waveform(
    time: ArrayLike,
    *,
    tau: ArrayLike,
    beta: ArrayLike,
    amplitude: ArrayLike,
    source: str = "force",
    instrument: Instrument | None = None,
    derivative: str | None = None,
) -> FloatArray:
    """A glitch in time. For a force in Δg it is Δv (t − τ)/β² exp(−(t − τ)/β) (Sec. III B).

    The first four arguments broadcast against each other. The values are exact, with no
    anti-aliasing filter, so sample them much more often than once in β.

    A `position-spike` starts with a Dirac impulse of area amplitude/β². If `time` is a rising 1-D
    array, the two samples round the onset share that area. Otherwise it is left out.

    Args:
        time: Where to evaluate it [s].
        tau: The onset τ [s].
        beta: The damping time β [s], above zero.
        amplitude: Its size, in the unit of the source.
        source: For Δg, "force" (an impulse [m/s]), "force-step" (a step in Δg [m/s²]),
            "position-step" (a step in the position reading [m]) or "position-spike" (the area of
            a spike in that reading [m s]). For LISA, one of `Lisa.sources`, such as "tm_12" (an
            impulse [m/s]).
        instrument: A `Lisa`, or by default LISA Pathfinder.
        derivative: "tau", "beta" or "amplitude", for the derivative by that parameter. Position
            sources jump at the onset, so take their Fisher matrix from `spectrum`.

    Returns:
        For Pathfinder, Δg [m/s²]. For LISA, TDI in fractional frequency, with the channels along a
        new first axis.
    """
    time, tau, beta, amplitude = _checked(derivative, "time", time, tau, beta, amplitude)
    chosen = _source(source, instrument, tau)
    by = None if derivative == "amplitude" else derivative
    onsets = np.broadcast_to(tau, np.broadcast_shapes(tau.shape, amplitude.shape))
    signal = chosen.waveform(time, tau=onsets, beta=beta, by=by)
    if chosen.order == 2 and time.ndim == 1 and len(time) > 1 and (np.diff(time) > 0).all():
        signal = signal + _dirac(time, tau, beta, by)
    signal = signal if derivative == "amplitude" else signal * amplitude
    return signal[0] if len(signal) == 1 else signal


def spectrum(
    frequency: ArrayLike,
    *,
    tau: ArrayLike,
    beta: ArrayLike,
    amplitude: ArrayLike,
    source: str = "force",
    instrument: Instrument | None = None,
    derivative: str | None = None,
) -> ComplexArray:
    """The Fourier transform ∫ x(t) exp(−2πift) dt of `waveform`, whose other arguments it shares.

    With s = 2πif it is amplitude × transfer × exp(−sτ) / (1 + sβ)². The transfer function is 1
    for a force, 1/s for a force's step, s for a step in position, and s² for a spike in it.
    For LISA it is the response of each TDI channel.

    Args:
        frequency: Where to evaluate it [Hz], of either sign. At zero a `force-step` has a pole,
            and gives NaN.

    Returns:
        The transform, or its derivative. For Pathfinder it is that of Δg [m/s]. For LISA it is that
        of TDI in fractional frequency [1/Hz], with the channels along a new first axis.
    """
    frequency, tau, beta, amplitude = _checked(
        derivative, "frequency", frequency, tau, beta, amplitude
    )
    chosen = _source(source, instrument, tau)
    size = np.ones_like(amplitude) if derivative == "amplitude" else amplitude
    signal = shapelet.spectrum(frequency, tau=tau, beta=beta, impulse=size)
    if derivative in ("tau", "beta"):
        signal = signal * shapelet.log_derivatives(frequency, beta=beta)[derivative == "beta"]
    with np.errstate(divide="ignore", invalid="ignore"):
        transfer = chosen.transfer(frequency.ravel())
        signal = np.stack([channel.reshape(frequency.shape) * signal for channel in transfer])
    return signal[0] if len(signal) == 1 else signal


def _checked(derivative: str | None, axis: str, *values: ArrayLike) -> list[FloatArray]:
    if derivative not in (None, *_PARAMETERS):
        raise InputError(f"derivative must be 'tau', 'beta' or 'amplitude', not {derivative!r}.")
    names = f"{axis}, tau, beta and amplitude"
    arrays = [plain_numbers(*each) for each in zip(values, (axis, *_PARAMETERS), strict=True)]
    shapes = [array.shape for array in arrays]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            f"{names} have the shapes {', '.join(map(str, shapes))}, which do not broadcast. "
            "For several glitches, give each parameter as a column, as in tau[:, None]."
        ) from None
    for bad in arrays[2][~(np.isfinite(arrays[2]) & (arrays[2] > 0))][:1]:
        raise InputError(f"beta must be a damping time above zero, in seconds, not {bad:g}.")
    return arrays


def _dirac(time: FloatArray, tau: FloatArray, beta: FloatArray, by: str | None) -> FloatArray:
    """δ(t − τ)/β², shared by the two nearest samples so that their trapezoids have its area."""
    steps = np.diff(time)
    before, after = np.r_[steps[0], steps], np.r_[steps, steps[-1]]
    slope = np.where(tau < time, 1 / before, -1 / after)
    share = np.maximum(1 + slope * (tau - time), 0)
    factor = {None: share, "tau": slope * (share > 0), "beta": -2 * share / beta}[by]
    return factor * 2 / ((before + after) * beta**2)


def _source(name: str, instrument: Instrument | None, tau: FloatArray) -> Source:
    """The source, in the instrument as it is at the mean onset."""
    return source_named(name, (instrument or Pathfinder()).at(float(tau.mean()) if tau.size else 0))
