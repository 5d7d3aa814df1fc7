"""The amplitude spectrum of a whole series, by Welch's method."""

import numpy as np
import pandas as pd
from scipy import fft

from lpfglitch.detection.gaps import between
from lpfglitch.detection.noise import log_binned
from lpfglitch.series import Series

_WINDOW = 2e5  # s, which reaches down to 20 µHz
_MOST_SAMPLES = 2**21
_FIRST_BIN = 4  # The window and the trend take power from the bins below.


def amplitude_spectrum(series: Series, gaps: pd.DataFrame, *, per_decade: int = 30) -> pd.DataFrame:
    """Welch's estimate of √PSD [m s⁻²/√Hz], averaged in logarithmic bins: `frequency_hz, asd`.

    The Hann windows overlap by two thirds, so that a glitch counts the same wherever it falls. They
    lie between the `gaps` (`start_s, stop_s`), and are short enough to fit half of the data.
    """
    missing = (gaps[["start_s", "stop_s"]].to_numpy(dtype=float) * series.fs).round().astype(int)
    pieces = between(missing, len(series))
    lengths = np.sort(np.diff(pieces)[:, 0])
    typical = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    longest = min(typical // 2, max(_WINDOW * series.fs, 1024), _MOST_SAMPLES)
    size = fft.prev_fast_len(max(int(longest), min(64, int(lengths[-1]))), real=True)
    firsts = np.concatenate(
        [
            np.linspace(first, stop - size, 1 + 3 * (stop - first - size) // size).astype(int)
            for first, stop in pieces[np.diff(pieces)[:, 0] >= size]
        ]
    )
    window, line = np.hanning(size), np.linspace(-1, 1, size)
    power = np.zeros(size // 2 + 1)
    for first in firsts:
        values = series.read(first, first + size)
        values = values - values.mean()
        values -= line * (values @ line / (line @ line))
        spectrum = fft.rfft(values * window)
        power += spectrum.real**2 + spectrum.imag**2
    psd = power * 2 / (len(firsts) * series.fs * (window @ window))
    frequency = fft.rfftfreq(size, 1 / series.fs)
    frequency, psd = log_binned(frequency[_FIRST_BIN:-1], psd[_FIRST_BIN:-1], per_decade)
    return pd.DataFrame({"frequency_hz": frequency, "asd": np.sqrt(psd)})
