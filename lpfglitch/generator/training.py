"""Fit a generator to a catalog.

python -m lpfglitch.generator.training                       retrain the stored generator
python -m lpfglitch.generator.training CATALOG --out FILE    fit your own
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lpfglitch.catalog.population import Catalog, catalog_of, load_catalog
from lpfglitch.catalog.published import OUTLIER_FACTOR, plausible, published_intervals
from lpfglitch.errors import InputError
from lpfglitch.generator.arrivals import Arrivals, fit_arrivals
from lpfglitch.generator.cells import CENTRES, Sample
from lpfglitch.generator.drawing import check_positive, random_stream
from lpfglitch.generator.flow import fit_flow
from lpfglitch.generator.model import STORED, Generator, Population
from lpfglitch.io.files import PathLike
from lpfglitch.io.readers import cells
from lpfglitch.io.tables import number_column, read_table
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray
from lpfglitch.series import DAY

#: The paper gives the cold rate as "about ten times" the ordinary one, and no cold intervals.
COLD_FACTOR = 10.0

_LEAST_EVENTS = 10  # two for each of the flow's five copies to hold out
_LEAST_INTERVALS = 30  # a few more than five states of five intervals need
_MOST_EVENTS = 20_000  # more would only slow the fit of so few weights


def fit_generator(
    catalog: pd.DataFrame | PathLike | None = None,
    *,
    days: float | None = None,
    outlier_factor: float = OUTLIER_FACTOR,
    seed: int = 0,
    out: PathLike | None = None,
) -> Generator:
    """Fit a generator to your own catalog, to pass to `generate` as `model`.

    Each population with ten events or more gets its own model. Its rate is the number of events
    over the time searched; failing that, one over the mean interval; failing that, the paper's.
    With under 30 intervals, the clustering is that of the published ones. Print the result to see
    what it rests on. Disturbances, steps in Δg and glitches in position are no impulses, so they
    are left out, with a warning that counts them. Training needs the extra `train`.

    Args:
        catalog: A table, its file, or a search's folder. It needs `beta_s` and `impulse_m_s`, and
            uses `tau_s`, `run` and `population` if they are there. The default is the published
            catalog.
        days: The time searched [days], for a table of one population.
        outlier_factor: Leave out events whose |Δv| is this many times above or below the median.
        seed: Chooses the events that tell the training when to stop.
        out: A `.json` file to save the generator in.

    Returns:
        A `Generator`, with a model for each population.
    """
    rng = random_stream(seed)
    if not outlier_factor > 1:
        raise InputError(f"outlier_factor must be above 1, not {outlier_factor!r}.")
    if out is not None and Path(out).suffix.lower() != ".json":
        raise InputError(f"{out}: a generator is saved as JSON. Name a file that ends in .json.")
    label = "the catalog" if catalog is None or isinstance(catalog, pd.DataFrame) else str(catalog)
    source = _catalog(catalog, days, label)
    left_out = f"; left out {source.left_out_in_words}" if source.left_out else ""
    if left_out:
        warnings.warn(f"{label} holds more than impulses{left_out}.", stacklevel=2)

    populations, too_few = {}, []
    for name in source.populations:
        events = source.events_of(name)
        usable = plausible(events, outlier_factor)
        if len(usable) < _LEAST_EVENTS:
            too_few.append(f"{len(usable)} {name}")
            continue
        arrivals, timing = _arrivals(source, name)
        notes = f"fitted to {len(usable)} of {len(events)} events; {timing}{left_out}"
        if len(usable) > _MOST_EVENTS:
            usable = usable.sample(_MOST_EVENTS, random_state=rng)
            notes += f"; the flow saw a random {_MOST_EVENTS:,} events"
        sample = Sample.of(usable.beta_s, usable.impulse_m_s)
        positive = _chance_positive(sample.cell, usable.impulse_m_s.to_numpy() > 0)
        populations[name] = Population(
            fit_flow(sample, sample.box(), rng), positive, arrivals, notes
        )
    shortage = f"{label} has too few usable events ({' and '.join(too_few) or 'none'})"
    if not populations:
        raise InputError(f"{shortage}. A fit needs {_LEAST_EVENTS} of one population.")
    if too_few:
        warnings.warn(f"{shortage}, which get no model: it takes {_LEAST_EVENTS}.", stacklevel=2)
    generator = Generator(populations)
    if out is not None:
        generator.save(out)
    return generator


def _catalog(catalog: pd.DataFrame | PathLike | None, days: float | None, label: str) -> Catalog:
    if isinstance(catalog, pd.DataFrame):
        source = catalog_of(_checked(catalog, label))
    elif catalog is None or Path(catalog).is_dir():
        source = load_catalog(catalog)
    else:
        table = read_table(catalog)
        if any(_key(name) in ("tau_s", "tau_s_s") for name in table):  # "Tau_s (s)" too
            table = read_table(catalog, numeric=("beta_s", "impulse_m_s", "tau_s"))
        source = catalog_of(_checked(table, label))
    if source.published:  # keep to the paper's rates, not those over Table I's lengths
        source = replace(source, days={})
    if days is None:
        return source
    check_positive("days", days)
    if len(source.populations) > 1:
        raise InputError(f"{label} has several populations, so days is ambiguous. Fit each alone.")
    return replace(source, days=dict.fromkeys(source.populations, days))


def _key(label: object) -> str:
    return cells.key(str(label))


def _checked(table: pd.DataFrame, label: str) -> pd.DataFrame:
    table = table.rename(columns=_key)
    for name in ("beta_s", "impulse_m_s", *["tau_s"] * ("tau_s" in table)):
        table[name] = number_column(table, name, label, positive=name == "beta_s")
    return table


def _arrivals(source: Catalog, name: str) -> tuple[Arrivals, str]:
    """The population's arrivals, and words for where their rate and their clustering come from."""
    own, published = source.intervals_of(name), published_intervals().interval_s.to_numpy()
    if name in source.days:
        rate = len(source.events_of(name)) / (source.days[name] * DAY)
        origin = f"over {source.days[name]:.4g} days searched"
    elif len(own):
        rate, origin = 1 / own.mean(), "from the mean interval"
    else:
        rate = (COLD_FACTOR if name == "cold" else 1) / published.mean()
        origin = "assumed from the paper, for want of times"
    enough = len(own) >= _LEAST_INTERVALS
    pattern = f"its own {len(own)}" if enough else "the published ordinary"
    words = f"{rate * DAY:.3g} a day, {origin}; clustering from {pattern} intervals"
    return fit_arrivals(own[:_MOST_EVENTS] if enough else published).at_rate(rate), words


def _chance_positive(cell: IntArray, positive: BoolArray) -> FloatArray:
    """The fraction of positive impulses around each cell of β.

    The smoothing is the one that best predicts each sign from all the others. One more event, of
    the overall fraction, fills the cells that have none nearby.
    """
    every, plus = (np.bincount(c, minlength=len(CENTRES)) for c in (cell, cell[positive]))
    overall = positive.mean()
    fits = []
    for width in (2.0, 4.0, 8.0, 16.0, np.inf):  # in cells
        kernel = np.exp(-((np.subtract.outer(CENTRES, CENTRES) / width) ** 2) / 2)
        ups, total = kernel @ plus + overall, kernel @ every + 1
        error = np.mean((positive - (ups[cell] - positive) / (total[cell] - 1)) ** 2)
        fits.append((error, np.minimum(ups / total, 1)))
    return min(fits, key=lambda fit: fit[0])[1]


def main(argv: Sequence[str] | None = None) -> None:
    """Fit a generator from the command line."""
    parser = argparse.ArgumentParser(
        prog="python -m lpfglitch.generator.training",
        description="Fit a glitch generator. With no arguments, retrain the stored one.",
    )
    add = parser.add_argument
    add("catalog", nargs="?", help="a table of events, or a search's folder")
    add("--out", metavar="FILE", help="the .json file to write")
    add("--days", type=float, metavar="D", help="the time searched")
    add("--outlier-factor", type=float, default=OUTLIER_FACTOR, metavar="X")
    add("--seed", type=int, default=0, metavar="S")
    args = parser.parse_args(argv)
    if args.catalog is not None and args.out is None:
        parser.exit(2, "Give --out FILE.json, to say where your own generator goes.\n")
    args.out = args.out or STORED
    try:
        print(fit_generator(**vars(args)))
    except (InputError, OSError, ModuleNotFoundError) as error:
        parser.exit(1, f"{error}\n")
    print(f"Wrote {args.out}")


if __name__ == "__main__":
    main()
