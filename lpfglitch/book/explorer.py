"""The tables behind the front page's explorer. book/_static/explorer.js scales and draws them.

A glitch's SNRs and curves are its impulse times functions of β, so they are for a unit impulse.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.book.amplitudes import in_run_66, pathfinder_snr
from lpfglitch.catalog.published import CALIBRATIONS, published_catalog
from lpfglitch.lisa.instrument import PAPER_LISA
from lpfglitch.lisa.snr import BAND, total_snr
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.model.signals import spectrum, waveform
from lpfglitch.simulation import run66_psd

_SOURCE = "tm_12"
_STEPS = 4  # in each of the paper's grid, between which an SNR interpolates to 0.03%
_DECAY = 8 * np.linspace(0, 1, 65) ** 2  # times that are drawn after the onset, in units of β
_LEVELS = 999  # to which a curve of TDI is rounded, more than a panel has pixels


def tables() -> dict[str, Any]:
    """All that the explorer shows, as values that JSON can hold."""
    events = published_catalog()
    resolved = events[in_run_66(events) & (events["beta_limit"] == "")]
    beta = np.geomspace(BETA_GRID[0], BETA_GRID[-1], _STEPS * (len(BETA_GRID) - 1) + 1)
    return {
        "snr": {
            "beta": _short(beta),
            "pathfinder": _short(pathfinder_snr(beta, 1)),
            "lisa": _short(total_snr(beta, 1)),
        },
        "calibrations": CALIBRATIONS,
        "events": {
            name: _short(column) if column.dtype.kind == "f" else column.tolist()
            for name, column in events.items()
        },
        "first": int(resolved["snr"].sort_values().index[len(resolved) // 2]),
        "dg": {"x": _short(_DECAY), "y": _short(waveform(_DECAY, tau=0, beta=1, amplitude=1))},
        "tdi": _tdi(),
        "spectra": _spectra(),
    }


def _tdi() -> dict[str, Any]:
    """Channel A for each β of the paper's grid, at the times `fixed` + β `scaled` [s]."""
    end = PAPER_LISA.sources[_SOURCE].ring_time
    fixed = np.r_[np.linspace(0, end, 129)[:-1], np.full(len(_DECAY), end)]
    scaled = np.r_[np.zeros(128), _DECAY]
    glitch: dict[str, Any] = {"tau": 0, "amplitude": 1, "source": _SOURCE, "instrument": PAPER_LISA}
    curves = np.array([waveform(fixed + x * scaled, beta=x, **glitch)[0] for x in BETA_GRID])
    step = np.abs(curves).max(axis=1) / _LEVELS
    return {
        "beta": _short(BETA_GRID),
        "fixed": _short(fixed),
        "scaled": _short(scaled),
        "step": _short(step),
        "levels": np.rint(curves / step[:, None]).astype(int).tolist(),
    }


def _spectra() -> dict[str, Any]:
    """A glitch's |g̃| against βf, and each instrument's √PSD as an acceleration [m s⁻²/√Hz].

    LISA's is the noise on one test mass that would give the same SNRs as A, E and T together.
    """
    f = np.geomspace(*BAND, 301)
    transfer = PAPER_LISA.sources[_SOURCE].transfer(f)
    weight = (np.abs(transfer) ** 2 / PAPER_LISA.psd(f)).sum(axis=0)
    x = np.geomspace(BETA_GRID[0] * BAND[0], BETA_GRID[-1] * BAND[1], 215)
    return {
        "frequency": _short(f),
        "pathfinder": _short(np.sqrt(run66_psd(f))),
        "lisa": _short(weight**-0.5),
        "x": _short(x),
        "glitch": _short(np.abs(spectrum(x, tau=0, beta=1, amplitude=1))),
    }


def _short(values: ArrayLike) -> list[float]:
    return [float(f"{x:.6g}") for x in np.ravel(values)]
