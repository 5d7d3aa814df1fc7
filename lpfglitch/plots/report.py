"""One HTML file that shows a search. It holds its own pictures, and loads nothing."""

import base64
import hashlib
import math
import warnings
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lpfglitch import __version__
from lpfglitch.detection.result import SearchResult
from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.model.arrays import FloatArray
from lpfglitch.plots import summary, words
from lpfglitch.plots.close_up import CloseUps
from lpfglitch.plots.markup import TEMPLATES, picture
from lpfglitch.results.search_folder import Census, load_search
from lpfglitch.running.progress import progress

if TYPE_CHECKING:
    from lpfglitch.refinement.posterior import Posterior

NAME = "report.html"

_POINTS = 240  # of a curve, and of a posterior: a few kB for each event
_LEVELS = 999  # to which they are rounded, more than a panel has pixels


def report(directory: PathLike | Census) -> Path:
    """Write report.html into a search's folder.

    The page reads offline. It has the warnings; each run's timeline, whitened spectrogram and
    spectrum; and a table of the events, with each one's fit and any posterior from `refine`. If a
    run's input is gone, a warning says so, and the page shows what needs no data.

    Args:
        directory: The folder that `search_files` wrote, or what that returned.

    Returns:
        The path of the page.

    Raises:
        InputError: If the folder holds no finished search.
    """
    census = directory if isinstance(directory, Census) else load_search(directory)
    notes = words.census_warnings(census)
    runs = []
    panels: dict[tuple[str, int], dict[str, Any]] = {}
    for run in progress(
        census.runs.itertuples(), total=len(census.runs), label="Drawing", unit="run"
    ):
        events = census.events[census.events["run"] == run.run]
        gaps = census.gaps[census.gaps["run"] == run.run]
        try:
            result = census.result(run.run)
        except InputError as error:
            notes.append(f"{run.run} is shown without its data: {error}")
            warnings.warn(notes[-1], stacklevel=2)
            figure = summary.timeline_figure(
                events, gaps, run.duration_s, name=run.run, simulated=run.simulated
            )
        else:
            figure = summary.search_figure(result)
            panels |= _close_ups(result)
        runs.append(_section(run, events, gaps, figure))
    keys = list(zip(census.events["run"], census.events["event"], strict=True))
    posteriors = _posteriors(census)
    details = [
        {
            "title": f"{run}, event {event}",
            "fit": panels.get((run, event)),
            "posterior": posteriors.get((run, event)),
        }
        for run, event in keys
    ]
    script = files(__package__).joinpath("templates", "report.js").read_text("utf-8")
    page = TEMPLATES.get_template("report.html").render(
        census=census,
        name=census.directory.resolve().name,
        notes=notes,
        overview=picture(summary.census_figure(census)) if len(runs) > 1 else None,
        runs=runs,
        descriptions=census.descriptions,
        table=words.annotated(census).assign(
            posterior=["yes" * (key in posteriors) for key in keys]
        ),
        details=details,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )
    folder = OutputFolder(census.directory)
    with folder.writing(NAME, {}) as partial:
        partial.write_text(page, "utf-8", errors="backslashreplace")
    return folder.path / NAME


def _section(run: Any, events: pd.DataFrame, gaps: pd.DataFrame, figure: Any) -> dict[str, Any]:
    lost = (gaps["stop_s"] - gaps["start_s"]).groupby(gaps["reason"])
    facts = [
        f"{run.duration_s:,.0f} s at {run.fs_hz:g} Hz"
        + f", from {run.start_utc}" * bool(run.start_utc),
        *(
            f"{words.count(len(x), 'gap')} ({reason}) of {x.sum():,.6g} s in all"
            for reason, x in lost
        ),
    ]
    return {
        "name": run.run,
        "simulated": run.simulated,
        "found": words.findings(events, run.searched_s),
        "facts": facts,
        "picture": picture(figure),
        "has_data": len(figure.axes) > 1,
    }


def _close_ups(result: SearchResult) -> dict[tuple[str, int], dict[str, Any]]:
    close_ups, channels = CloseUps(result), result.series.channels
    own = f"Data [{result.series.unit}]" if result.series.unit else "Data"
    labels = list(channels) or ["Δg [m/s²]" if words.is_delta_g(result) else own]
    panels = {}
    for event, onset, fitted in result.events[["event", "tau_s", "n_components"]].itertuples(False):
        time, fit, residual, width = close_ups.curves(event, _POINTS // 2)
        curves = {"data": fit + residual, "fit": fit, "residual": residual}
        panels[result.series.name, event] = {
            "span": [time[0] - onset, time[-1] - onset],
            "smoothing": width,
            "labels": labels,
            "simulated": result.series.simulated,
            **{
                name: _packed(_thinned(values))
                for name, values in curves.items()
                if name == "data" or fitted
            },
        }
    return panels


def _thinned(values: FloatArray) -> FloatArray:
    """Rows of at most `_POINTS`. A longer curve keeps its lowest and highest values in turn."""
    if values.shape[1] <= _POINTS:
        return values
    firsts = np.linspace(0, values.shape[1], _POINTS // 2, endpoint=False).astype(int)
    low, high = (pick.reduceat(values, firsts, axis=1) for pick in (np.fmin, np.fmax))
    falling = values[:, firsts] > values[:, np.r_[firsts[1:], 0] - 1]
    pairs = [np.where(falling, high, low), np.where(falling, low, high)]
    return np.stack(pairs, axis=-1).reshape(len(values), -1)


def _packed(values: FloatArray) -> dict[str, Any]:
    """Values as `low` + `step` × whole numbers, with −1 for NaN."""
    known = values[np.isfinite(values)]
    low, step = (known.min(), np.ptp(known) / _LEVELS) if known.size else (0.0, 0.0)
    levels = np.nan_to_num(np.rint((values - low) / (step or 1)), nan=-1).astype(int)
    return {"low": low, "step": step, "levels": levels.tolist()}


def _posteriors(census: Census) -> dict[tuple[str, int], dict[str, Any]]:
    """The panel of each event whose stored posterior belongs to this search."""
    if not (census.directory / "posteriors").is_dir():
        return {}
    from lpfglitch.results.posterior_files import Storage

    storage, panels = Storage(OutputFolder(census.directory)), {}
    fingerprints = census.runs.set_index("run")["fingerprint"].to_dict()
    for run, event in zip(census.events["run"], census.events["event"], strict=True):
        stored = storage.load(run, event)
        if stored and stored[1].get("search") == fingerprints[run] and stored[0].chain.size:
            panels[run, event] = _posterior(stored[0], event)
    return panels


def _posterior(posterior: "Posterior", event: int) -> dict[str, Any]:
    row, k = posterior.row, posterior.labels[:, 0].tolist().index(event)
    unit = str(posterior.sources[k, 1])
    size = f"{'Δv' if unit == 'm/s' else 'Amplitude'} [{unit}]"
    draws = posterior.chain[:, :, k].reshape(-1, 3)
    draws = draws[:: math.ceil(len(draws) / _POINTS)] - [row["tau_s"], 0, 0]
    rows = [
        _interval(name, *(row[column.format(end)] for end in ("", "_lo", "_hi")))
        for name, column in (
            ("τ [s]", "tau{}_s"),
            ("β [s]", "beta{}_s"),
            (size, "amplitude{}"),
            ("Net Δv [m/s]", "net_impulse{}_m_s"),
        )
        if row[column.format("_hi")] > row[column.format("_lo")]
    ]
    notes = [
        f"τ, β and the amplitude are those of {row['describes']}."
        * (row["describes"] != "the event"),
        "β is unresolved: its interval ends at a 90% upper limit." * row["beta_is_limit"],
        f"The net impulse allows for a second lobe of SNR {row['second_lobe_snr']:.1f}."
        * (row["second_lobe_snr"] > 0),
        f"Warning: {row['warning']}." * bool(row["warning"]),
    ]
    tau, beta, amplitude = map(_packed, draws.T[:, None])
    return {
        "tau": tau,
        "beta": beta,
        "amplitude": amplitude,
        "size": size,
        "rows": rows,
        "note": " ".join(filter(None, notes)),
    }


def _interval(name: str, median: float, low: float, high: float) -> list[str]:
    """A name, and the three values to two figures of the interval's width."""
    digits = 1 - math.floor(math.log10(high - low))
    power = math.floor(math.log10(max(abs(low), abs(high))))
    if power < -3:
        texts = [f"{x / 10.0**power:.{digits + power}f}e{power}" for x in (median, low, high)]
    else:
        texts = [f"{x:,.{max(digits, 0)}f}" for x in (median, low, high)]
    return [name, *(text.replace("-", "−") for text in texts)]
