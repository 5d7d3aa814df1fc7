"""How well the search measures a glitch, beside what the Fisher matrix allows."""

import numpy as np
import pandas as pd

from lpfglitch.book.injections import FS, Rows, gather, match, segment
from lpfglitch.detection.api import search
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.snr import snr_terms
from lpfglitch.simulation import run66_psd

#: The damping times injected [s], all at one SNR.
BETAS = np.array([3.0, 10, 30, 100, 300, 1000, 3000])
SNR = 30.0


def accuracy(count: int, *, seed: int, workers: int = 1) -> pd.DataFrame:
    """Inject one glitch of each of `BETAS` into `count` segments, and match the events to them."""
    return gather(_known_glitches, count, seed=seed, workers=workers)


def fisher_errors(beta: float, snr: float) -> FloatArray:
    """The least errors of τ [s], of β [s], and of Δv over itself, in the noise of run 66."""
    frequency = np.geomspace(1e-7, FS / 2, 4000)
    signal = shapelet.spectrum(frequency, tau=0, beta=beta, impulse=1)
    shares = snr_terms(signal, run66_psd(frequency), frequency)
    jacobian = np.array([*shapelet.log_derivatives(frequency, beta=beta), np.ones_like(signal)])
    fisher = snr**2 * ((jacobian * shares / shares.sum()) @ jacobian.conj().T).real
    return np.sqrt(np.diag(np.linalg.inv(fisher)))


def pulls(table: pd.DataFrame) -> pd.DataFrame:
    """The `bias` and `scatter` of each parameter at each β, in Fisher errors, with their errors."""
    rows = []
    for beta, part in table[table["found"]].groupby("beta_s"):
        for name, error in zip(shapelet.PARAMETERS, fisher_errors(beta, SNR), strict=True):
            scale = error * (part[name] if name == "impulse_m_s" else 1)
            pull = (part[f"found_{name}"] - part[name]) / scale
            scatter_error = pull.std() / np.sqrt(2 * max(len(pull) - 1, 1))
            rows.append((beta, name, len(pull), pull.mean(), pull.sem(), pull.std(), scatter_error))
    names = ["beta_s", "parameter", "count", "bias", "bias_error", "scatter", "scatter_error"]
    return pd.DataFrame(rows, columns=names)


def _known_glitches(rng: np.random.Generator) -> Rows:
    count = len(BETAS)
    glitches = {
        "tau_s": 10_000 + 26_000 * np.arange(count) + rng.uniform(0, 5000, count),
        "beta_s": BETAS,
        "snr": SNR * rng.choice([-1, 1], count),
    }
    simulation = segment(rng, pd.DataFrame(glitches))
    return match(simulation.truth, search(simulation.series).events).to_dict("records")
