"""From TDI in phase to its rate of change, and back, slice by slice.

Both filters are the ideal ones under a Kaiser window. Up to 0.8 of the Nyquist frequency they are
right to a few parts in a million, which a glitch of SNR 10⁵ needs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lpfglitch.model.arrays import FloatArray
from lpfglitch.series import Samples

#: How many samples the filters take on each side. So many are lost beside each gap and end.
REACH = 32
_LAGS = np.arange(-REACH, REACH + 1)
_WINDOW = np.kaiser(len(_LAGS), 16.5)


@dataclass(frozen=True, eq=False)
class Derivative:
    """The time derivative [1/s] of `values`, which have a column for each channel, at `fs` [Hz]."""

    values: Samples
    fs: float

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: slice) -> FloatArray:
        first, stop, _ = slice(index.start, index.stop).indices(len(self))
        taps = _WINDOW * (-1.0) ** _LAGS / np.where(_LAGS, _LAGS, np.inf)
        phase = _around(self.values, first, max(first, stop))
        return self.fs * _filtered(phase, taps)[:: index.step]

    def integrals(self, rates: Samples, blocks: Iterable[tuple[int, int]]) -> Iterator[FloatArray]:
        """In consecutive blocks, the `values` that would have `rates` as their derivative.

        Only the difference from the present derivative is integrated, and where that is unknown it
        counts as zero. So the values keep their own offset and their steps across gaps.
        """
        from scipy.special import sici

        # The integral of a sinc is a step, and a ringing that the window ends.
        step = (1 + np.sign(_LAGS)) / 2
        ringing = sici(np.pi * _LAGS)[0] / np.pi + 0.5 - step
        taps = np.diff(step + ringing * _WINDOW, prepend=0)
        total = np.zeros((1, 1))
        for first, stop in blocks:
            change = np.nan_to_num(_around(rates, first, stop) - _around(self, first, stop))
            total = total[-1] + np.cumsum(_filtered(change, taps), axis=0) / self.fs
            yield self.values[first:stop] + total


def _around(values: Samples, first: int, stop: int) -> FloatArray:
    """Rows `first` to `stop`, and `REACH` more on each side, with NaN beyond the ends."""
    low, high = max(first - REACH, 0), min(stop + REACH, len(values))
    missing = [(low - first + REACH, stop + REACH - high), (0, 0)]
    return np.pad(np.asarray(values[low:high], float), missing, constant_values=np.nan)


def _filtered(values: FloatArray, taps: FloatArray) -> FloatArray:
    columns = [np.convolve(column, taps)[2 * REACH : len(values)] for column in values.T]
    return np.transpose(columns)
