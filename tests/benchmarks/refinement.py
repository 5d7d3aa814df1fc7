"""Time the twin's refinement beside its search, and its likelihood beside a plain one.

Run it as `python tests/benchmarks/refinement.py`. Times are CPU seconds on one thread.
"""

import time
import timeit
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import fft
from threadpoolctl import threadpool_limits
from timing import timed

import lpfglitch
from lpfglitch.model.components import Components
from lpfglitch.refinement.likelihood import Likelihood
from lpfglitch.refinement.prior import around
from lpfglitch.refinement.segments import rebuild

DRAWS = 48
SEEDS = range(20, 25)


def plain(residual, centre, glitches):
    """ln L from every sample of the residual, with no stretch, band or interpolation."""
    segment, white = residual.segment, residual.white[0]
    change = Components.cast(glitches).join(-Components.cast(centre))
    spectrum = change.spectra(residual.frequency, origin=segment.origin).sum(axis=(0, 1))
    signal = fft.irfft(spectrum * residual.whitening_filter[0, 0] * segment.rate**0.5, len(white))
    left = white - residual.weight * segment.without_drift(signal[None])[0]
    return -left @ left / 2


def compare(result, event):
    seconds, refinement = timed(lambda: lpfglitch.refine(result, events=event.event))
    own = result.components[result.components["event"] == event.event]
    glitches = result.glitches(own)
    residual = rebuild(result, own["segment"].iloc[0]).around(glitches)
    prior = around(residual, glitches)
    cheap = Likelihood(residual, prior)

    draws = np.concatenate(refinement.posterior(event.event).chain)
    draws = np.random.default_rng(0).choice(draws, DRAWS, replace=False)
    slow, exact = timed(lambda: np.array([plain(residual, prior.centre, each) for each in draws]))
    fast = timeit.timeit(lambda: cheap(draws), timer=time.process_time, number=200) / 200
    row = refinement.table.iloc[0]
    print(
        f"{event.event:5} {event.beta_s:7.1f} {event.snr:5.0f} {cheap.band:8.3f} "
        f"{sum(map(len, cheap.nodes)):5} {slow / DRAWS * 1e3:9.1f} {fast / DRAWS * 1e6:8.1f} "
        f"{slow / fast:6,.0f} {np.ptp(cheap(draws) - exact):6.3f} "
        f"{row.autocorrelation_steps:6.1f} {row.effective_samples:6.0f} {seconds:6.1f}",
        flush=True,
    )


def whole(result):
    """The search and the refinement in turn, so that both meet the same load."""
    times, tables = [], []
    for seed in SEEDS:
        searching, _ = timed(partial(lpfglitch.search, result.series))
        refining, refinement = timed(partial(lpfglitch.refine, result, seed=seed))
        times.append([searching, refining, refining / searching])
        tables.append(refinement.table)
    (searching, refining, _), ratios = np.mean(times, axis=0), np.array(times)[:, 2]
    samples = pd.concat(tables)["effective_samples"]
    print(
        f"The twin's {len(tables[0])} events take {refining:.1f} s, or {refining / searching:.1f} "
        f"times its search's {searching:.1f} s ({ratios.min():.1f} to {ratios.max():.1f}). "
        f"Effective samples: least {samples.min():.0f}, median {samples.median():.0f}\n",
        flush=True,
    )


def main():
    result = lpfglitch.search(lpfglitch.simulate().series)
    whole(result)
    print(
        "event    β[s]   SNR band[Hz] nodes plain[ms] ours[µs]  ratio  error  steps    ESS all[s]"
    )
    for event in result.events.itertuples():
        compare(result, event)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        main()
