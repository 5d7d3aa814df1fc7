"""What the search makes of glitches that are not one shapelet."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import fft

from lpfglitch.book.injections import FS, Rows, gather, log_uniform, segment
from lpfglitch.detection.api import search
from lpfglitch.detection.settings import GROUPINGS
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.snr import snr_terms
from lpfglitch.simulation import run66_psd

#: Draws a glitch at time 0, and returns its time scale [s] and its spectrum at some frequencies.
Shape = Callable[[np.random.Generator, FloatArray], tuple[float, ComplexArray]]

_SLOTS = 10
_SLOT = 21_000.0  # s


def double_exponential(frequency: FloatArray, rise: float, fall: float) -> ComplexArray:
    """The spectrum of LISA Glitch's one-sided double exponential, of unit impulse.

    Its two-sided one, with no net impulse, is in proportion to the time derivative of this.
    """
    s = 2j * np.pi * frequency
    return 1 / ((1 + s * rise) * (1 + s * fall))


def _shapelet(rng: np.random.Generator, frequency: FloatArray) -> tuple[float, ComplexArray]:
    (beta,) = log_uniform(rng, 0.1, 2000, 1)
    return beta, shapelet.spectrum(frequency, tau=0, beta=beta, impulse=1)


def _two_sided(rng: np.random.Generator, frequency: FloatArray) -> tuple[float, ComplexArray]:
    (beta,) = log_uniform(rng, 0.1, 3, 1)
    second = shapelet.spectrum(
        frequency, tau=rng.uniform(1, 5), beta=beta, impulse=rng.uniform(0.5, 1)
    )
    return beta, shapelet.spectrum(frequency, tau=0, beta=beta, impulse=1) - second


def _exponential(rng: np.random.Generator, frequency: FloatArray) -> tuple[float, ComplexArray]:
    (fall,), (ratio,) = log_uniform(rng, 3, 2000, 1), log_uniform(rng, 0.01, 1, 1)
    return fall, double_exponential(frequency, ratio * fall, fall)


def _swing(rng: np.random.Generator, frequency: FloatArray) -> tuple[float, ComplexArray]:
    (fall,), (ratio,) = log_uniform(rng, 1, 100, 1), log_uniform(rng, 0.1, 1, 1)
    return fall, 2j * np.pi * frequency * double_exponential(frequency, ratio * fall, fall)


def _pair(rng: np.random.Generator, frequency: FloatArray) -> tuple[float, ComplexArray]:
    (delay,), betas = log_uniform(rng, 1, 1000, 1), log_uniform(rng, 0.5, 10, 2)
    spectra = [
        shapelet.spectrum(frequency, tau=tau, beta=beta, impulse=1)
        for tau, beta in zip((0, delay), betas, strict=True)
    ]
    return delay, spectra[0] / _snr(spectra[0], frequency) + spectra[1] / _snr(
        spectra[1], frequency
    )


#: Each shape, with the range of its SNR. The scale of a pair is the delay between its glitches.
SHAPES: dict[str, tuple[Shape, float, float]] = {
    "shapelet": (_shapelet, 10, 1000),
    "two-sided": (_two_sided, 10, 1000),
    "double exponential": (_exponential, 10, 1000),
    "two-sided double exponential": (_swing, 10, 1000),
    "pair": (_pair, 20, 100),
}


def wrong_shapes(count: int, *, seed: int, workers: int = 1) -> pd.DataFrame:
    """Search `count` segments for each of `SHAPES`, with ten glitches in a segment.

    Returns:
        A row for each glitch and each `grouping`: its `shape`, `scale_s` and `snr`, the
        `n_events` and `n_components` found near it, the `disturbances` left out of those, and
        the `kind` and `quality` of the loudest event.
    """
    tables = [gather(_misfits, count, seed=seed, workers=workers, shape=name) for name in SHAPES]
    return pd.concat(tables, ignore_index=True)


def _snr(spectrum: ComplexArray, frequency: FloatArray) -> float:
    return float(np.sqrt(snr_terms(spectrum, run66_psd(frequency), frequency[0]).sum()))


def _misfits(rng: np.random.Generator, *, shape: str) -> Rows:
    draw, *limits = SHAPES[shape]
    series = segment(rng).series
    frequency = fft.rfftfreq(len(series), 1 / FS)[1:]
    total, glitches = np.zeros(len(frequency), dtype=complex), []
    for slot, snr in enumerate(log_uniform(rng, limits[0], limits[1], _SLOTS)):
        scale, spectrum = draw(rng, frequency)
        delay = np.exp(-2j * np.pi * frequency * _SLOT * (slot + rng.uniform(0.15, 0.25)))
        total += spectrum * delay * (rng.choice([-1, 1]) * snr / _snr(spectrum, frequency))
        glitches.append({"shape": shape, "scale_s": scale, "snr": snr})
    series = replace(series, values=series.read() + fft.irfft(np.r_[0, total] * FS, len(series)))
    rows = []
    for grouping in GROUPINGS:
        events = search(series, grouping=grouping).events.sort_values("snr", ascending=False)
        for slot, glitch in enumerate(glitches):
            near = events[events["tau_s"] // _SLOT == slot]
            disturbed = near["quality"] == "disturbance"
            near = near[~disturbed]
            counts = {"n_events": len(near), "n_components": near["n_components"].sum()}
            labels = {name: next(iter(near[name]), "") for name in ("kind", "quality")}
            rows.append(
                glitch | counts | labels | {"grouping": grouping, "disturbances": disturbed.sum()}
            )
    return rows
