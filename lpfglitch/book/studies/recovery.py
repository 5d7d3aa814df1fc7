"""Find known glitches again in simulated TDI data, to check a simulation from end to end.

Only A and E are used, between 0.1 and 25 mHz. That holds nearly all of a test-mass glitch's SNR,
and stays clear of the first zero of the response, at 30 mHz.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.signal import welch
from scipy.signal.windows import tukey

from lpfglitch.lisa.chain import Tdi
from lpfglitch.lisa.instrument import PAPER_LISA
from lpfglitch.lisa.response import injected
from lpfglitch.model.arrays import FloatArray

BAND = (1e-4, 0.025)
_TAPER = 1000.0  # [s] at each end
_TAIL = 36.0  # damping times after which a glitch is below 1e-13 of its peak


def whitened(tdi: Tdi) -> FloatArray:
    """A and E in `BAND`, divided by the SciRD noise.

    Along any direction of unit length within the band, the noise then has unit variance. So the
    length of a whitened signal is its SNR.
    """
    return _whitened(tdi.channels, *_filters(tdi))


def recover(tdi: Tdi, events: pd.DataFrame) -> pd.DataFrame:
    """Filter the data with each event's closed form, at its known time and test mass.

    Args:
        tdi: Data with SciRD noise.
        events: `tau_s`, `beta_s`, `impulse_m_s` and `test_mass`.

    Returns:
        The events within the data's span, with `snr_expected` and `snr_measured`. The second
        scatters about the first by 1.
    """
    filters = _filters(tdi)
    data = _whitened(tdi.channels, *filters)
    events = events[events.tau_s.between(tdi.time[0], tdi.time[-1])]
    expected, measured = [], []
    for signal in _signals(tdi, events):
        template = _whitened(signal, *filters)
        expected.append(np.linalg.norm(template))
        measured.append(np.vdot(template, data) / expected[-1])
    return events.assign(snr_expected=expected, snr_measured=measured)


def subtracted(tdi: Tdi, events: pd.DataFrame) -> Tdi:
    """The data less the closed form of each event that `recover` returned."""
    return replace(tdi, channels=tdi.channels - sum(_signals(tdi, events)))


def spectra(tdi: Tdi) -> tuple[FloatArray, FloatArray]:
    """Frequencies [Hz] that the simulators get right, and the PSD of A, E and T there [1/Hz]."""
    # T spans ten decades of power, so the window needs very low side lobes.
    length = min(round(10_000 / tdi.dt), tdi.time.size)
    f, psd = welch(tdi.channels, 1 / tdi.dt, ("kaiser", 14), length, 3 * length // 4, detrend=False)
    valid = (f >= 8e-4) & (f <= 0.02 / tdi.dt)
    return f[valid], psd[:, valid]


def _signals(tdi: Tdi, events: pd.DataFrame) -> Iterator[FloatArray]:
    for row in events.to_dict("records"):
        source, tau, beta = injected("test-mass", row["test_mass"]), row["tau_s"], row["beta_s"]
        during = slice(*np.searchsorted(tdi.time, [tau, tau + _TAIL * beta + source.ring_time]))
        signal = np.zeros_like(tdi.channels)
        signal[:, during] = source.waveform(tdi.time[during], tau=tau, beta=beta)
        yield row["impulse_m_s"] * signal


def _filters(tdi: Tdi) -> tuple[FloatArray, FloatArray]:
    """The taper in time, and the whitening filter in frequency."""
    size = tdi.time.size
    frequency = rfftfreq(2 * next_fast_len(size // 2 + 1, real=True), tdi.dt)
    inside = (frequency > BAND[0]) & (frequency < BAND[1])
    whitening_filter = np.zeros((2, frequency.size))
    whitening_filter[:, inside] = np.sqrt(2 * tdi.dt / PAPER_LISA.psd(frequency[inside])[:2])
    return tukey(size, 2 * _TAPER / (size * tdi.dt)), whitening_filter


def _whitened(channels: FloatArray, taper: FloatArray, whitening_filter: FloatArray) -> FloatArray:
    padded = 2 * (whitening_filter.shape[1] - 1)
    return irfft(rfft(channels[:2] * taper, padded) * whitening_filter)[:, : taper.size]
