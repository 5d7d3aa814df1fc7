"""Do the posteriors' intervals hold the truth as often as they say?"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.book.injections import Rows, gather, log_uniform, shares
from lpfglitch.detection.api import search
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import PARAMETERS
from lpfglitch.model.snr import optimal_snr
from lpfglitch.refinement.events import Refinement
from lpfglitch.refinement.posterior import INTERVALS
from lpfglitch.results.refinements import refine
from lpfglitch.series import DAY
from lpfglitch.simulation import Simulation, run66_psd, simulate

_DAYS = 2.5
_FS = 1.0  # Hz
_PAIR_DAYS = 0.5
_PAIR_FS = 2.0  # Hz. The readout noise leaves a brief pair next to no SNR above its band.
_NAMES = ("tau", "beta", "impulse")


def coverage(
    count: int,
    *,
    seed: int,
    workers: int = 1,
    betas: tuple[float, float] = (2.0, 2000.0),
    snrs: tuple[float, float] = (10.0, 1000.0),
) -> pd.DataFrame:
    """Simulate, search and refine `count` records with one glitch each.

    A record is 2.5 days of run 66's noise at 1 Hz, whose PSD the search estimates. The glitch has
    either sign, an onset anywhere in the middle 80%, and β [s] and SNR log-uniform over `betas` and
    `snrs`. That is not the sampler's uniform prior, so the intervals can only be expected to hold
    where the data outweigh the prior: by default β is nearly always resolved.

    Returns:
        A row for each glitch: the true `tau_s, beta_s, impulse_m_s, snr`, and whether it was
        `found`. For each of `tau`, `beta`, `impulse` and `net`, NAME_quantile is the share of the
        posterior below the truth, and NAME_covered whether the 90% interval holds it. With them are
        `beta_is_limit`, `effective_samples` and `warning`, as `refine` gives them.
    """
    return gather(_injection, count, seed=seed, workers=workers, betas=betas, snrs=snrs)


def _injection(
    rng: np.random.Generator, *, betas: tuple[float, float], snrs: tuple[float, float]
) -> Rows:
    tau = rng.uniform(0.1, 0.9) * _DAYS * DAY
    beta, snr = (np.exp(rng.uniform(*np.log(ends))) for ends in (betas, snrs))
    glitch = pd.DataFrame({"tau_s": [tau], "beta_s": beta, "snr": rng.choice([-1, 1]) * snr})
    noise_seed, chain_seed = rng.integers(2**62, size=2).tolist()
    simulation = simulate(days=_DAYS, seed=noise_seed, glitches=glitch, fs=_FS)
    truth = simulation.truth.iloc[0]
    row: dict[str, Any] = truth[[*PARAMETERS, "snr"]].to_dict() | {"found": False}
    row |= {f"{name}_quantile": np.nan for name in _NAMES}
    row |= {f"{name}_covered": False for name in _NAMES}
    row |= {"beta_is_limit": False, "effective_samples": 0.0, "warning": ""}

    refinement = _refined(simulation, chain_seed)
    row |= _net(refinement, truth["impulse_m_s"])
    if refinement is None:
        return [row]
    summary = refinement.table.iloc[0]
    samples = refinement.samples(summary["event"])
    for name, (column, low, high) in zip(_NAMES, INTERVALS, strict=True):
        row[f"{name}_quantile"] = float((samples[column] < truth[column]).mean())
        row[f"{name}_covered"] = bool(summary[low] <= truth[column] <= summary[high])
    described = summary[["beta_is_limit", "effective_samples", "warning"]].to_dict()
    return [row | described | {"found": True}]


def pair_coverage(
    count: int, *, seed: int, workers: int = 1, snrs: tuple[float, float] = (10.0, 500.0)
) -> pd.DataFrame:
    """Simulate, search and refine `count` records with one two-sided glitch each.

    A record is half a day of run 66's noise at 2 Hz. The glitch is a pair of shapelets, 2 to 10 s
    apart, each with a β log-uniform from 0.1 to 2 s. Either may be the larger, and the other has
    −0.5 to −1 times its impulse. The SNR of their sum is log-uniform over `snrs`.

    Returns:
        A row for each glitch: the true `net_impulse_m_s` and `snr`, and whether it was `found`.
        `net_quantile` is the share of the posterior below the truth, and `net_covered` whether the
        90% interval holds it. Then come `n_sampled`, `second_lobe_snr`, `source` and `warning`, as
        `refine` gives them.
    """
    return gather(_pair, count, seed=seed, workers=workers, snrs=snrs)


def _pair(rng: np.random.Generator, *, snrs: tuple[float, float]) -> Rows:
    tau = rng.uniform(0.1, 0.9) * _PAIR_DAYS * DAY + np.array([0, rng.uniform(2, 10)])
    beta = log_uniform(rng, 0.1, 2, 2)
    impulse = rng.choice([-1, 1]) * rng.permutation([1, -rng.uniform(0.5, 1)])
    snr = log_uniform(rng, *snrs, 1).item()
    impulse *= snr / optimal_snr(Components.of(tau, beta, impulse), run66_psd, _PAIR_FS)
    pair = pd.DataFrame({"event": 1, "tau_s": tau, "beta_s": beta, "impulse_m_s": impulse})
    noise_seed, chain_seed = rng.integers(2**62, size=2).tolist()
    simulation = simulate(days=_PAIR_DAYS, seed=noise_seed, glitches=pair, fs=_PAIR_FS)
    refinement = _refined(simulation, chain_seed)
    row = {"net_impulse_m_s": impulse.sum(), "snr": snr, "found": refinement is not None}
    row |= _net(refinement, impulse.sum())
    if refinement is None:
        return [row]
    described = ["n_sampled", "second_lobe_snr", "source", "warning"]
    return [row | refinement.table.iloc[0][described].to_dict()]


def _net(refinement: Refinement | None, truth: float) -> dict[str, Any]:
    if refinement is None:
        return {"net_quantile": np.nan, "net_covered": False}
    summary = refinement.table.iloc[0]
    return {
        "net_quantile": (refinement.net_impulse(summary["event"]) < truth).mean(),
        "net_covered": summary["net_impulse_lo_m_s"] <= truth <= summary["net_impulse_hi_m_s"],
    }


def _refined(simulation: Simulation, seed: int) -> Refinement | None:
    """The posterior of the loudest event at the one injected glitch, if the search finds any."""
    truth, result = simulation.truth.iloc[0], search(simulation.series)
    events = result.events[result.events["event"].isin(result.components["event"])]
    near = events[(events["tau_s"] - truth["tau_s"]).abs() < 3 * truth["beta_s"] + 30]
    if near.empty:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # They are kept in the table.
        return refine(result, events=int(near.nlargest(1, "snr")["event"].item()), seed=seed)


def main() -> None:
    """Print the manual's table: `python -m lpfglitch.book.studies.coverage [COUNT [WORKERS]]`."""
    count, workers = (*map(int, sys.argv[1:]), *(134, 1)[len(sys.argv) - 1 :])
    table = pair_coverage(count, seed=0, workers=workers)
    found = table[table["found"]].sort_values("snr")
    print(f"{len(found)} of {count} found")
    for groups in (pd.cut(found["snr"], [10, 20, 50, 150, 500]), found["found"]):
        print(shares(found["net_covered"], groups).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
