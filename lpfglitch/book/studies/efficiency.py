"""Which glitches the search finds."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri, softmax

from lpfglitch.book.injections import FS, Rows, extras, gather, log_uniform, match, segment, shares
from lpfglitch.detection.api import search
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.model.snr import optimal_snr
from lpfglitch.simulation import run66_psd

#: Edges of the bins in damping time [s].
EDGES = np.array([0.1, 1, 10, 100, 1000, 3000, 10_000, 20_000, BETA_GRID[-1]])

_SNR = (4.0, 40.0)
_LONG = 1000.0  # s
_SHORT_COUNT = 8


def efficiency(count: int, *, seed: int, workers: int = 1) -> pd.DataFrame:
    """Inject glitches into `count` segments, and search each with the default settings.

    A segment gets one glitch with β above 1000 s, and eight shorter ones. Within each range β is
    even in its logarithm, as is the SNR from 4 to 40. Returns a row for each, as `match` gives it,
    with its segment's `extras`.
    """
    return gather(_injections, count, seed=seed, workers=workers)


def thresholds(table: pd.DataFrame) -> pd.DataFrame:
    """For each bin of β, the SNR at which 50% and 90% are found: a median, and a 68% interval.

    The efficiency is taken to be a normal distribution function of ln SNR, whose centre and width
    have flat priors in their logarithms.
    """
    grids = np.meshgrid(np.log(np.geomspace(3, 100, 400)), np.geomspace(0.05, 1, 24))
    centre, width = (grid.ravel() for grid in grids)
    rows = []
    for number, part in table.groupby(np.searchsorted(EDGES, table["beta_s"])):
        tally = part.groupby([np.log(part["snr"]).round(2), "found"]).size()
        log_snr, found = (tally.index.get_level_values(k).to_numpy(dtype=float) for k in (0, 1))
        pulls = (2 * found - 1) * (log_snr - centre[:, None]) / width[:, None]
        weight = softmax(log_ndtr(pulls) @ tally.to_numpy())
        for level in (0.5, 0.9):
            snr = np.exp(centre + ndtri(level) * width)
            found_at = np.quantile(snr, [0.5, 0.16, 0.84], weights=weight, method="inverted_cdf")
            rows.append((*EDGES[number - 1 : number + 1], level, *found_at))
    return pd.DataFrame(rows, columns=["from_s", "to_s", "level", "snr", "snr_lo", "snr_hi"])


def contour(levels: pd.DataFrame, level: float, beta: ArrayLike) -> pd.DataFrame:
    """The |Δv| at which the share `level` is found, at each β [s], from `thresholds`."""
    rows, betas = levels[levels["level"] == level], np.asarray(beta, dtype=float)
    unit_snr = np.array([optimal_snr(Components.of(0, each), run66_psd, FS) for each in betas])
    table = pd.DataFrame({"level": level, "beta_s": betas})
    for end in ("", "_lo", "_hi"):
        snr = np.interp(np.log(betas), np.log(rows["from_s"] * rows["to_s"]) / 2, rows[f"snr{end}"])
        table[f"impulse{end}_m_s"] = snr / unit_snr
    return table


def completeness(table: pd.DataFrame, snr: float = 10) -> pd.DataFrame:
    """The share found of the injections with at least this SNR, in each bin of β."""
    loud = table[table["snr"] >= snr].sort_values("beta_s")
    bins = np.searchsorted(EDGES, loud["beta_s"])
    edges = [
        pd.Series(EDGES[bins + k], loud.index, name=name)
        for k, name in ((-1, "from_s"), (0, "to_s"))
    ]
    return shares(loud["found"], edges)


def _injections(rng: np.random.Generator) -> Rows:
    slots = 5000 + 25_000 * np.arange(_SHORT_COUNT) + rng.uniform(0, 15_000, _SHORT_COUNT)
    count = _SHORT_COUNT + 1
    glitches = {
        "tau_s": np.append(slots, rng.uniform(27_000, 189_000)),  # as far as a segment's seams
        "beta_s": np.append(
            log_uniform(rng, EDGES[0], _LONG, _SHORT_COUNT), log_uniform(rng, _LONG, EDGES[-1], 1)
        ),
        "snr": log_uniform(rng, *_SNR, count) * rng.choice([-1, 1], count),
    }
    simulation = segment(rng, pd.DataFrame(glitches))
    events = search(simulation.series).events
    matched = match(simulation.truth, events)
    return matched.assign(**extras(matched, events)).to_dict("records")
