"""Join the segments at their seams, and write a run's events as tables."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.events import Event
from lpfglitch.detection.findings import Findings
from lpfglitch.detection.gaps import without
from lpfglitch.detection.result import COLUMNS
from lpfglitch.io.readers.times import utc_after
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.series import Series


def owned_spans(findings: Sequence[Findings]) -> FloatArray:
    """For each segment, the span of time that is its own [s]."""
    seams = np.array([-np.inf, *(_seam(*pair) for pair in pairwise(findings)), np.inf])
    return np.column_stack([seams[:-1], seams[1:]])


def merged(disturbances: Sequence[Disturbance]) -> list[Disturbance]:
    """One for each set that overlaps, or that a pause of under half the shorter one parts."""
    result: list[Disturbance] = []
    for each in sorted(disturbances, key=lambda each: each.start):
        while (
            result
            and each.start - result[-1].stop
            <= min(x.stop - x.start for x in (each, result[-1])) / 2
        ):
            each = _joined(result.pop(), each)
        result.append(each)
    return result


def _joined(first: Disturbance, second: Disturbance) -> Disturbance:
    """Two disturbances as one. Beside an edge or a cut, a wave looks like an unmeasured glitch.

    So what touches any other kind is part of that, and stays in the data.
    """
    pair = first, second
    loudest = max(pair, key=lambda x: x.snr)
    whole = replace(loudest, start=first.start, stop=max(x.stop for x in pair))
    if others := [x for x in pair if x.kind != "unmeasured"]:
        kind = max(others, key=lambda x: x.stop - x.start).kind
        return replace(whole, kind=kind, components=Components.of(), snrs=np.empty(0))
    parts = first.components.join(second.components)
    return replace(whole, components=parts, snrs=np.r_[first.snrs, second.snrs])


def tabulate(
    series: Series,
    findings: Sequence[Findings],
    owned: FloatArray,
    rows: Sequence[Event | Disturbance],
    cuts: FloatArray,
    gaps: dict[str, IntArray],
) -> dict[str, pd.DataFrame]:
    """The tables of a `SearchResult`."""
    events, components = [], []
    for number, each in enumerate(sorted(rows, key=_onset), start=1):
        name = {"run": series.name, "event": number}
        events.append(name | _row(each) | {"utc": _utc(series, _onset(each))})
        if len(each.components):
            segment = findings[int(np.searchsorted(owned[:, 1], _onset(each), side="right"))].number
            components += [
                name
                | {"component": k + 1, "segment": segment, "snr": snr}
                | _cells(each.components[k])
                for k, snr in enumerate(each.snrs)
            ]
    segments = [
        {
            "segment": found.number,
            "start_s": found.span[0],
            "stop_s": found.span[1],
            "searched_s": np.diff(
                np.clip(without(found.searched, np.r_[cuts, found.unseen]), *span)
            ).sum(),
            "band_hz": found.band,
            "threshold": found.threshold,
        }
        for found, span in zip(findings, owned, strict=True)
    ]
    missing = [
        {"start_s": first / series.fs, "stop_s": stop / series.fs, "reason": reason}
        for reason, spans in gaps.items()
        for first, stop in spans.tolist()
    ]
    noise = [
        pd.DataFrame(
            {"segment": found.number, "frequency_hz": found.frequency, "psd": psd, "channel": k + 1}
        )
        for found in findings
        for k, psd in enumerate(found.psd)
    ]

    def on_clock(table: pd.DataFrame) -> pd.Series:
        return series.t0 + table["tau_s"]

    return {
        "events": _table(events, "events").assign(time_s=on_clock),
        "components": _table(components, "components").assign(time_s=on_clock),
        "gaps": _table(sorted(missing, key=lambda gap: gap["start_s"]), "gaps"),
        "segments": pd.DataFrame(segments),
        "noise": pd.concat(noise, ignore_index=True),
    }


def _seam(earlier: Findings, later: Findings) -> float:
    """A time near the middle of the overlap, as far as can be from any onset.

    The two segments give a glitch slightly different onsets, so a fixed seam could count it twice
    or not at all.
    """
    start, stop = later.searched[0, 0], earlier.searched[-1, 1]
    middle, leeway = (start + stop) / 2, max(stop - start, 0) / 8
    onsets = [t for found in (earlier, later) for e in found.events for t in e.components.tau]
    times = middle + leeway * np.linspace(-1, 1, 101)
    clearance = np.abs(times[:, None] - onsets).min(axis=1, initial=leeway)
    return float(times[np.argmax(clearance - 1e-3 * np.abs(times - middle))])


def _onset(row: Event | Disturbance) -> float:
    return row.tau if isinstance(row, Event) else row.start


def _row(row: Event | Disturbance) -> dict[str, Any]:
    shared = {"snr": row.snr, "false_alarm": row.false_alarm, "chi2": row.chi2}
    if isinstance(row, Disturbance):
        duration = row.stop - row.start
        return shared | {
            "tau_s": row.start,
            "duration_s": duration,
            "n_components": len(row.components),
            "kind": row.kind,
            "quality": "disturbance",
        }
    return (
        shared
        | _cells(row.template)
        | {
            "n_components": len(row.components),
            "kind": row.kind,
            "quality": row.quality,
            "duration_s": row.duration,
            "net_impulse_m_s": row.components.impulse.sum(),
            "arm": row.template.source[0].arm,
            "noise_factor": row.noise_factor,
            "source_probability": row.source_probability,
        }
    )


def _cells(component: Components) -> dict[str, Any]:
    ((tau, beta, amplitude, source),) = component
    size = {"impulse_m_s": component.impulse[0], "amplitude": amplitude}
    return {"tau_s": tau, "beta_s": beta, "source": source.name} | size


def _utc(series: Series, tau: float) -> str:
    if series.start is None:
        return ""
    time = utc_after(series.start, round(tau, 3))
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _table(rows: Sequence[dict[str, Any]], name: str) -> pd.DataFrame:
    empty = {str: "", float: np.nan, int: 0}
    return pd.DataFrame(
        {
            column: pd.Series([row.get(column, empty[kind]) for row in rows], dtype=kind)
            for column, kind in COLUMNS[name].items()
        }
    )
