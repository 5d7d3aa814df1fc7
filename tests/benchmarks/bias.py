"""Time the bias of 100,000 glitches on the Spritz binary beside a loop, in CPU seconds on one core.

Run it as `python tests/benchmarks/bias.py`. It needs lisabeta.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import timed

from lpfglitch.book import binaries
from lpfglitch.book.chapters import Chapter
from lpfglitch.lisa.bias import LinearFit, bias
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.model import shapelet
from lpfglitch.model.components import Components

CHAPTER = Path(__file__).parents[2] / "notebooks" / "12_lisa_science.md"
COUNT, LOOPED, DAY = 100_000, 300, 86400


def main():
    rng, lisa, source = np.random.default_rng(0), Lisa(), binaries.spritz()
    table = pd.DataFrame(
        {
            "tau_s": source["merger_time"] + DAY * rng.uniform(-30, 1, COUNT),
            "beta_s": np.exp(rng.uniform(np.log(0.1), np.log(50_000), COUNT)),
            "impulse_m_s": rng.choice([-1, 1], COUNT) * 10 ** rng.normal(-12.5, 0.6, COUNT),
            "source": rng.choice(lisa.usual_sources, COUNT),
        }
    )
    glitches = Components.from_table(table, lisa)
    binaries.merger(np.array([1e-3, 2e-3]), **source)  # Loading the library is not counted.

    def measure(name, f):
        options = {"frequency": f, "instrument": lisa}
        whole, _ = timed(lambda: bias(binaries.merger, source, table, **options))
        setup, fit = timed(
            lambda: LinearFit(binaries.merger, source, onsets=glitches.tau, **options)
        )
        each, shifts = timed(lambda: fit.shifts(glitches))
        print(
            f"{name} grid of {len(f):,}: bias() {whole:.2f} s, of which derivatives {setup:.2f} s"
        )
        print(f"  each glitch's own shifts, after the derivatives: {each:.2f} s")
        return fit, shifts

    uneven = Chapter.read(CHAPTER).definitions().merger_frequencies(source["chirp_mass"])
    _, quick = measure("uneven", uneven)
    fit, shifts = measure("even", np.arange(3e-5, 0.025, 1 / (40 * DAY)))

    # The loop needs the even grid. It gets the same derivatives, and each transfer function once.
    filters = {
        x: (fit.filters * x.transfer(fit.frequency)).sum(axis=1) for x in set(glitches.source)
    }
    seconds, looped = timed(
        lambda: [
            (filters[x] @ shapelet.spectrum(fit.frequency, tau=tau, beta=beta, impulse=size)).real
            for tau, beta, size, x in glitches[:LOOPED]
        ]
    )
    print(f"loop: {seconds:.2f} s for {LOOPED}, so {seconds * COUNT / LOOPED:.0f} s for {COUNT:,}")
    print(f"largest shift in the loop: {np.abs(looped / fit.sigma).max():.2g} σ")
    for name, ours in [("uneven", quick), ("even", shifts)]:
        print(
            f"  {name} grid differs by {np.abs((ours[:LOOPED] - looped) / fit.sigma).max():.1g} σ"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
