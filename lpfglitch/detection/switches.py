"""Find a wave that starts or ends at an event, and may have made it.

A force of amplitude A that is switched has a kink, whose spectrum is A/ω up to the wave's own ω,
and falls beyond it. That fits a shapelet well. But a glitch does not switch a wave.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lpfglitch.detection.noise import mix
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.tuning import Switches, Verdicts
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray
from lpfglitch.model.components import Components

_WAVE = -math.log(Switches.CHANCE)  # times the noise's power
_NONE = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Sides:
    """The whitened samples `plain` after and before an event, which is out of them.

    `time` is the correlation time of the event's `template` [s].
    """

    residual: Residual
    plain: FloatArray
    template: Components
    time: float

    def switched_wave(self, others: FloatArray = _NONE) -> float:
        """The SNR² in a few cycles of a wave that is surely switched there, or 0.

        `others` has a row of onset [s] and SNR for each event. What those may have left is no wave.
        """
        segment, channels = self.residual.segment, len(self.plain[:2])
        delays = (others[:, 0] - self.template.tau) * segment.rate * [[1], [-1]]
        misfits = Verdicts.MISMATCH * others[:, 1] ** 2
        for size in self._sizes:
            # A slow event may lie many cycles from the switch, and a faint wave shows only in many.
            within = size / segment.rate < 4 * self.time
            k = np.arange(Switches.CYCLES[0], math.ceil(segment.top * size / segment.rate + 0.5))
            k = k[within | (k < Switches.CYCLES[2])]
            loud = (touching := self._powers(size))[:, k]
            found = within | (k < Switches.CYCLES[1]) | (loud < Switches.FAINT * _WAVE)
            if not (found := found & (loud > _WAVE + 2 * channels)).any():
                continue
            # The other side must be quiet a cycle or more away, and this one at twice the pitch.
            far = np.maximum(*(self._powers(size, x * size // 4) for x in (1, 3)))[::-1]
            far = far.take(k + np.array([[-1], [0], [1]]), -1, mode="clip").max(axis=1)
            quiet = np.maximum(far, touching.take(2 * k + 1, -1, mode="clip"))
            found &= self._stands_out(loud, quiet, Switches.CONTRAST)
            found &= 3 * loud > (((delays > 0) & (delays < size)) @ misfits)[:, None]
            if found.any() and (found := found & self._could_kick(size, k, loud)).any():
                return float(3 * loud[found].max())
        return 0.0

    def may_be_switched(
        self, cycles: Sequence[float] = (), *, doubt: float = Switches.DOUBT
    ) -> bool:
        """Whether two cycles on one side have `doubt` times the power of two on the other.

        That finds a wave which is switched every few cycles, but a burst of noise can look so too.
        `cycles` are the lengths to try, in samples. By default that is all, in half octaves.
        """
        segment, k = self.residual.segment, np.array([2])
        sizes = {round(2 * x) for x in cycles} or {x * n // 4 for x in self._sizes for n in (3, 4)}
        for size in sizes:
            if segment.top * size / segment.rate + 0.5 > 2:
                loud = self._powers(size)[:, k]
                found = loud > _WAVE + 2 * len(self.plain[:2])
                found &= self._stands_out(loud, loud[::-1], doubt)
                if found.any() and (found & self._could_kick(size, k, loud)).any():
                    return True
        return False

    @property
    def _sizes(self) -> list[int]:
        return [2**k for k in range(3, int(math.log2(self.plain.shape[1])) - 1)]

    @property
    def _onset(self) -> int:
        segment = self.residual.segment
        return round((self.template.tau[0] - segment.origin) * segment.rate)

    def _powers(self, size: int, distance: int = 0) -> FloatArray:
        """The periodogram of each side, in so many samples from a `distance` on."""
        at, channels = self._onset, self.plain[:2]
        sides = np.zeros((2, len(channels), size), np.float32)
        after = channels[:, max(at + distance, 0) :][:, :size]
        before = channels[:, : max(at - distance + 1, 0)][:, ::-1][:, :size]
        sides[0, :, : after.shape[1]], sides[1, :, : before.shape[1]] = after, before
        spectra = fft.rfft(sides * _hann(size))
        return (spectra.real**2 + spectra.imag**2).sum(axis=1) / (3 * size / 8)

    def _stands_out(self, loud: FloatArray, quiet: FloatArray, contrast: float) -> BoolArray:
        """A side that holds only noise has a level that is known well, and needs no `contrast`."""
        return (quiet < Switches.QUIET * len(self.plain[:2])) | (loud > contrast * quiet)

    def _could_kick(self, size: int, cycles: IntArray, power: FloatArray) -> BoolArray:
        """For each side and number of `cycles`, whether a wave of this power has kink enough."""
        segment, ((_, beta, amplitude, source),) = self.residual.segment, self.template
        own, frequency = 1 / (4 * self.time), cycles * segment.rate / size
        impulse = abs(amplitude) / (1 + (2 * np.pi * own * beta) ** 2)
        gain = mix(self.residual.noise.whitening_filter(frequency), source.transfer(frequency))
        wave = np.sqrt(6 * power * segment.rate / size) / np.linalg.norm(gain, axis=0)
        # A gap on the other side is quiet too.
        index = self._onset + (np.arange(size) + size // 4) * np.array([[-1], [1]])
        live = segment.mask.take(index, mode="clip").mean(axis=1)[:, None] > 1 / 2
        return live & (Switches.KINK * wave > 2 * np.pi * np.maximum(frequency, own) * impulse)


@cache
def _hann(size: int) -> NDArray[np.float32]:
    return np.hanning(size).astype(np.float32)
