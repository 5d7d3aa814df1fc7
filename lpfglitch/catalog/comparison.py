"""Whether two catalogs hold glitches of one population."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.catalog.exposure import nearest
from lpfglitch.catalog.inputs import CatalogLike, above, as_catalog
from lpfglitch.catalog.population import Catalog, load_catalog
from lpfglitch.catalog.two_samples import memory, two_sample_test
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.shapelet import BETA_GRID

QUANTITIES = ("beta_s", "impulse_m_s", "interval_s")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Two catalogs side by side.

    Attributes:
        table: A row for each `quantity`: `beta_s`, `impulse_m_s` without its sign, and
            `interval_s`. `statistic` is the widest gap between the two cumulative distributions,
            and `p_value` its chance if they were one. Both are NaN where a catalog has no values.
        summary: For each `quantity` and `catalog`, the `count` of values, how many `independent`
            ones they are worth, and their `median`.
        values: What was compared: for each quantity, an array for each catalog.
        names: What the two catalogs are called.
        snr: The least SNR of the glitches compared, or None if all were.
        notes: What had to be assumed or left out.
        origins: For each catalog, whether its data are "measured" or "simulated", if it says so.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    values: dict[str, list[FloatArray]]
    names: list[str]
    snr: float | None
    notes: tuple[str, ...]
    origins: list[tuple[str, ...]]

    def plot(self) -> Any:
        """A Matplotlib figure of both catalogs' cumulative distributions."""
        from lpfglitch.plots.catalogs import comparison_plot

        return comparison_plot(self).figure

    def __repr__(self) -> str:
        title = " against ".join(self.names) + (f", from SNR {self.snr:.3g}" if self.snr else "")
        return "\n".join([title, self.table.to_string(index=False), *self.notes])


def compare(
    catalog: CatalogLike, other: CatalogLike | None = None, *, snr: float | None = None
) -> Comparison:
    """Compare two catalogs' damping times, impulses and intervals, above a common SNR.

    Each quantity gets a two-sample Kolmogorov–Smirnov test, which allows for equal values and for
    bursts of alike glitches. Intervals count searched time only. Disturbances, steps in Δg and
    glitches in position have no impulse, and are left out.

    Args:
        catalog: A search's result or folder, or a table or its file. A table needs `beta_s` and
            `impulse_m_s`, and uses `snr`, `run`, and onsets in `time_s` or `tau_s`.
        other: Likewise. The default is `published_catalog()`, whose rows bring their intervals.
        snr: Compare only glitches of at least this SNR. The default is the higher of the two
            thresholds. That of a table is its least SNR, and without SNRs nothing is cut.

    Returns:
        The tests as `table`, with `plot()` to draw them.
    """
    pair = [
        as_catalog(x, needs="shapes") for x in (catalog, load_catalog() if other is None else other)
    ]
    for each in pair:
        if each.events.impulse_m_s.isna().any():
            raise InputError(f"{each.name} has glitches with no impulse. Compare searches of Δg.")
    names = [each.name for each in pair]
    if names[0] == names[1]:
        names = [
            f"{name} ({place})" for name, place in zip(names, ("first", "second"), strict=True)
        ]
    notes = [
        f"Left out of {name}: {each.left_out_in_words}."
        for name, each in zip(names, pair, strict=True)
        if each.left_out
    ]
    if snr is None and all("snr" in each.events for each in pair):
        snr = max((x.threshold for x in pair if x.threshold > 0), default=None)
    elif snr is None and any("snr" in each.events for each in pair):
        notes.append("One catalog has no SNRs, so neither is cut.")
    if snr is not None:
        pair = [above(each, snr) for each in pair]

    samples = [_values(each) for each in pair]
    values = {name: [each[name] for each in samples] for name in QUANTITIES}
    if any(map(_is_on_grid, values["beta_s"])):
        grid = np.log(BETA_GRID)
        values["beta_s"] = [np.exp(nearest(np.log(each), grid)) for each in values["beta_s"]]
        notes.append("One catalog has β on the paper's grid, so both are rounded to that.")
    tests, summary = [], []
    for quantity, (first, second) in values.items():
        # The order of a table with no onsets may be any, such as that of size.
        memories = [
            memory(own) if "onset_s" in each.events else 1.0
            for own, each in zip((first, second), pair, strict=True)
        ]
        tests.append((quantity, *two_sample_test(first, second, memories=memories)))
        summary += [
            (quantity, name, len(own), len(own) / worth, np.median(own) if len(own) else np.nan)
            for name, own, worth in zip(names, (first, second), memories, strict=True)
        ]
    return Comparison(
        table=pd.DataFrame(tests, columns=["quantity", "statistic", "p_value"]),
        summary=pd.DataFrame(
            summary, columns=["quantity", "catalog", "count", "independent", "median"]
        ),
        values=values,
        names=names,
        snr=snr,
        notes=tuple(notes),
        origins=[each.origins for each in pair],
    )


def _values(catalog: Catalog) -> dict[str, FloatArray]:
    """Each quantity, run by run and in order of time, as far as that is known."""
    events = catalog.events
    if "onset_s" in events:
        events = events.iloc[np.lexsort([events.onset_s, pd.factorize(events.run)[0]])]
    columns = events.beta_s, events.impulse_m_s.abs(), catalog.intervals.interval_s
    return {name: each.to_numpy(float) for name, each in zip(QUANTITIES, columns, strict=True)}


def _is_on_grid(beta: FloatArray) -> bool:
    logs = np.log(beta)
    return bool(len(beta) and np.abs(logs - nearest(logs, np.log(BETA_GRID))).max() < 1e-6)
