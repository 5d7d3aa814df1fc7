"""LISA's sources of glitches, and their response in TDI for fixed arms, in PyTDI's conventions.

Link ij carries light from spacecraft j to i, with the delay D_ij. In fractional frequency, with v
the velocity of a test mass and n the error of a readout,

    η12 = n12 + v12/c + D12 v21/c
    X1  = (1 − D12 D21)(η13 + D13 η31) − (1 − D13 D31)(η12 + D12 η21)
    X2  = (1 − D12 D21 D13 D31) X1

Y and Z follow by rotating the indices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from lpfglitch.errors import InputError
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.constellation import ARM_LENGTH, LINKS
from lpfglitch.model.shapelet import Parameter
from lpfglitch.model.sources import Source

CHANNELS = ("A", "E", "T")
#: A, E and T from X, Y and Z. The matrix is orthogonal.
TO_AET: FloatArray = np.array([[-1, 0, 1], [1, -2, 1], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
#: The paper's two injections: a motion of the test mass, and an error in the science readout.
INJECTIONS = {"test-mass": "tm", "science": "readout"}
#: Light's travel time along an arm of 2.5 million km [s].
ARM_DELAY: float = ARM_LENGTH / speed_of_light


@dataclass(frozen=True)
class LinkSource(Source):
    """A glitch on one link, such as `tm_12` or `readout_12`. Its amplitude is an impulse [m/s].

    Attributes:
        delays: The light travel time of each of `LINKS` [s].
        tdi: The generation of TDI.
        channels: "XYZ", "AET" or "AE".
    """

    unit: str = "m/s"
    delays: tuple[float, ...] = (ARM_DELAY,) * 6
    tdi: int = 2
    channels: str = "AET"

    @property
    def arm(self) -> str:
        """The arm that it lies on: "12", "23" or "31"."""
        link = self.name[-2:]
        return link if link in LINKS[:3] else link[::-1]

    @property
    def ring_time(self) -> float:
        """TDI's longest delay [s]."""
        return 4 * self.tdi * max(self.delays)

    def transfer(self, frequency: FloatArray) -> ComplexArray:
        """The channels for a unit of acceleration [s²/m], as (channels, frequencies)."""
        result = np.zeros((3, len(frequency)), complex)
        angle = np.pi * frequency
        for channel, weight, paths, (first, *others) in self._terms():
            # As sines, the differences keep all their digits. The first one cancels the pole 1/s.
            size = weight * len(paths) * first / speed_of_light * np.sinc(frequency * first)
            if len(paths) == 2:
                size *= np.cos(angle * paths[1])
            for delay in others:
                size *= 2 * np.sin(angle * delay)
            phase = angle * -(paths[0] + paths[-1] + first + sum(others))
            result[channel].real, result[channel].imag = size * np.cos(phase), size * np.sin(phase)
            result[channel] *= 1j ** len(others)
        return self._combined(result)

    def waveform(
        self, time: FloatArray, *, tau: Parameter, beta: Parameter, by: str | None = None
    ) -> FloatArray:
        """The channels for a unit impulse [s/m], as a sum of delayed velocities."""
        elapsed = np.asarray(time - tau)
        if by or np.ndim(beta) or not elapsed.ndim:
            return self._delayed(elapsed, beta, by)
        # After the last delay the sum is (a + bt) exp(−t/β), so its value and slope there fix it.
        end = np.array(self.ring_time)
        value, slope = self._delayed(end, beta, None), -self._delayed(end, beta, "tau")
        weights = beta**2 * np.column_stack([slope + 2 * value / beta, value])
        tail = [shapelet.pulse(elapsed, tau=self.ring_time, beta=beta, order=k) for k in (0, 1)]
        result = np.tensordot(weights, tail, 1)
        early = (elapsed > 0) & (elapsed < end)
        result[:, early] = self._delayed(elapsed[early], beta, None)
        return result

    def _delayed(self, elapsed: FloatArray, beta: Parameter, by: str | None) -> FloatArray:
        result = np.zeros((3, *np.broadcast_shapes(elapsed.shape, np.shape(beta))))
        for channel, weight, paths, differences in self._terms():
            for path, *delays in product(paths, *((0, delay) for delay in differences)):
                onset, sign = path + sum(delays), (-1) ** sum(map(bool, delays))
                velocity = shapelet.pulse(elapsed, tau=onset, beta=beta, order=-1, by=by)
                result[channel] += sign * weight * velocity
        return self._combined(result / speed_of_light)

    def _terms(self) -> Iterator[tuple[int, int, list[float], list[float]]]:
        """Each Michelson channel that sees it, as weight × Σ D(paths) × Π (1 − D(differences))."""
        delay = dict(zip(LINKS, self.delays, strict=True))
        own, far = self.name[-2], self.name[-1]
        (third,) = set("123") - {own, far}
        sign = 1 if own + far == self.arm else -1
        trip = delay[own + far] + delay[far + own]
        mass = self.name.startswith("tm")
        for craft, weight, paths in [
            (own, -sign, [0.0, trip] if mass else [0.0]),
            (far, 2 * sign if mass else sign, [delay[far + own]]),
        ]:
            other_trip = delay[craft + third] + delay[third + craft]
            yield int(craft) - 1, weight, paths, [other_trip, other_trip + trip][: self.tdi]

    def _combined(self, xyz: np.ndarray) -> np.ndarray:
        return xyz if self.channels == "XYZ" else np.tensordot(TO_AET[: len(self.channels)], xyz, 1)


def injected(injection: str, link: int | str = 12) -> LinkSource:
    """One of the paper's `INJECTIONS`, in its LISA: equal arms, and second-generation A, E, T."""
    if injection not in INJECTIONS:
        raise InputError(f"injection must be 'test-mass' or 'science', not {injection!r}")
    return LinkSource(f"{INJECTIONS[injection]}_{link}")


def fractional_frequency(
    time: ArrayLike, *, tau: Parameter, beta: Parameter, impulse: Parameter
) -> FloatArray:
    """The Doppler shift v(t)/c of a glitch, a smooth step up to Δv/c = 2αβ/c (App. B).

    The paper gives the step as 2α/(cβ), which is smaller by a factor β².
    """
    return shapelet.velocity(time, tau=tau, beta=beta, impulse=impulse) / speed_of_light


def tdi_spectrum(
    frequency: ArrayLike, *, tau: Parameter, beta: Parameter, impulse: Parameter, injection: str
) -> ComplexArray:
    """Fourier transform of an `injected` glitch [1/Hz], with A, E and T on a new first axis."""
    f = np.asarray(frequency, dtype=float)
    glitch = shapelet.spectrum(f, tau=tau, beta=beta, impulse=impulse)
    return np.stack([x.reshape(f.shape) * glitch for x in injected(injection).transfer(f.ravel())])


def tdi_series(
    size: int, *, dt: float, tau: float, beta: float, impulse: float, injection: str
) -> FloatArray:
    """An `injected` glitch in A, E and T at `size` times, `dt` apart from 0."""
    return impulse * injected(injection).waveform(np.arange(0.0, size) * dt, tau=tau, beta=beta)
