"""Time a joint search of chapter 13's month, and a point of `likelihood`, in CPU time on one core.

Run it as `python tests/benchmarks/joint_search.py`. It needs lisabeta.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import timed

import lpfglitch
from lpfglitch.book.chapters import Chapter

CHAPTER = Path(__file__).parents[2] / "notebooks" / "13_challenge.md"


def joint_search():
    chapter, calls = Chapter.read(CHAPTER).definitions(), []
    month, *_ = chapter.make_month(0)
    blind_time, blind = timed(lambda: lpfglitch.search(month, instrument="lisa"))
    ignored = chapter.alone(month, blind.instrument).best_fit()

    def sky(frequency, **parameters):
        seconds, spectrum = timed(lambda: chapter.sky(frequency, **parameters))
        calls.append(seconds)
        return spectrum

    print(f"blind search: {blind_time:.1f} s")
    for name, guess in {
        "the truth": chapter.TRUTH,
        "a biased fit": chapter.values(ignored),
    }.items():
        calls.clear()
        whole, _ = timed(
            partial(lpfglitch.search, month, instrument="lisa", signal=sky, parameters=guess)
        )
        rest = whole - sum(calls)
        print(f"joint search from {name}: {whole:.1f} s")
        print(f"  {len(calls)} calls of the signal: {sum(calls):.1f} s")
        print(f"  the whole, over those calls: {whole / sum(calls):.1f}")
        print(f"  the rest, over the blind search: {rest / blind_time:.1f}")


def likelihood(instrument, count=10_000):
    rng = np.random.default_rng(0)
    for beta, snr in [(1, 20), (20, 20), (20, 2000), (1000, 100)]:
        glitch = pd.DataFrame({"tau_s": [1e5], "beta_s": beta, "snr": snr})
        run = lpfglitch.simulate(days=2.5, fs=1, glitches=glitch, instrument=instrument)
        model = lpfglitch.likelihood(lpfglitch.search(run.series, instrument=instrument))
        width = np.array([max(beta, 10), model.start[1], model.start[2]]) / snr
        points = model.start + width * rng.normal(size=(count, 3))
        assert np.isfinite(model.log_posterior(points)).all()  # This also builds the tables.
        times = [
            timed(partial(f, points), 3)[0] / count * 1e6
            for f in (model.log_likelihood, model.log_prior)
        ]
        print(f"  β {beta} s, SNR {snr}: likelihood {times[0]:.1f} µs, prior {times[1]:.1f} µs")


if __name__ == "__main__":
    with threadpool_limits(1):
        for name, instrument in {"Δg": None, "TDI": lpfglitch.Lisa()}.items():
            print(f"a point in {name}:")
            likelihood(instrument)
        joint_search()
