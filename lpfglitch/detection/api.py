"""Search a whole series, one segment at a time."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lpfglitch.detection import given_psd, long_glitches, tables
from lpfglitch.detection.background import measure_background
from lpfglitch.detection.events import Event
from lpfglitch.detection.fills import REACH, looks_filled
from lpfglitch.detection.findings import Findings
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.instruments import as_searched, for_series, instrument_of, tdi_of
from lpfglitch.detection.joint import fit_jointly
from lpfglitch.detection.noise import Psd
from lpfglitch.detection.result import SearchResult
from lpfglitch.detection.run import Run
from lpfglitch.detection.segment import SEGMENT_LENGTH, layout
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.signal_model import SignalModel
from lpfglitch.detection.tuning import Alarms, Screening, Segments
from lpfglitch.errors import InputError
from lpfglitch.io.readers import as_series
from lpfglitch.lisa.user_signal import Signal
from lpfglitch.model.sources import Instrument, Pathfinder, source_named
from lpfglitch.series import Series


def search(
    data: Any,
    *,
    fs: float | None = None,
    start: datetime | str | None = None,
    name: str | None = None,
    false_alarm: float | None = None,
    threshold: float | None = None,
    method: str = "fast",
    psd: Psd | None = None,
    polish: bool = True,
    grouping: str = "overlap",
    sources: Sequence[str] | None = None,
    response: Any = None,
    instrument: Instrument | str | None = None,
    signal: Signal | None = None,
    parameters: Mapping[str, float] | None = None,
    workers: int = 1,
) -> SearchResult:
    """Find the glitches in a record of Δg, or of LISA's TDI, by matching pursuit.

    Args:
        data: Δg [m/s²], as an array, a `Series`, a table, or a series of pandas, xarray, Astropy
            or GWpy. Missing, filled and wild samples are found, and left out.
        fs: The sampling rate [Hz], if `data` has none.
        start: UTC of the first sample.
        name: The value of the `run` column.
        false_alarm: The chance that noise alone gives an event in 2.5 days. The default is 1e-4.
        threshold: A fixed SNR, in place of `false_alarm`. The paper's is 5.
        method: `direct` filters at the full rate and scans again after each subtraction, as the
            paper does. `fast` finds the same events.
        psd: The one-sided noise PSD [m² s⁻⁴/Hz], as a function of frequency [Hz] or as a pair
            (frequencies, values). By default it is estimated in each segment, as it is beyond the
            ends of a table. One that cannot be the data's gives a warning. For TDI the values may
            be a covariance by (frequency, channel, channel), as `Lisa.covariance` gives.
        polish: Whether to fit off the grid, and overlapping components jointly. Without it, as in
            the paper, a loud glitch leaves ghosts.
        grouping: `paper` makes one event of components within 5 s. `overlap` does that too, and
            widens the window for long glitches.
        sources: The names of the sources to scan for, as in `waveform`. By default that is a force,
            or LISA's test masses. The others are tried where an event needs several shapelets.
        response: For data that are not Δg itself: their units per m/s², as a file or a table with
            `frequency_hz, real, imag`, or as a pair (frequencies, complex values).
        instrument: "lisa" or a `Lisa`, if the data are TDI. The generation and the arms that it
            does not state come from the file, or else are measured. `result.instrument` has them.
        signal: A signal to fit together with the glitches. `signal(frequency, **parameters)`
            returns the Fourier transform of the channels, with exp(−2πift) and on the data's own
            clock, as in `bias`. `result.parameters` has its best fit, or a warning says why not.
        parameters: The first guesses of those of its arguments that are fitted.
        workers: How many segments to search at once. The result is the same.

    Returns:
        A `SearchResult`, with the tables of events, components, gaps, segments and noise.

    Raises:
        InputError: If the data are empty, constant, or too short to give a noise estimate, or if
            TDI's noise contradicts its generation or its unit, or if the signal fails.
    """
    settings = Settings(
        false_alarm=false_alarm,
        threshold=threshold,
        method=method,
        polish=polish,
        grouping=grouping,
        sources=sources,
    )
    recorder = instrument_of(instrument, response)
    series = as_series(data, fs=fs, start=start, name=name, instrument=tdi_of(recorder))
    recorder = for_series(recorder, series)
    for source in settings.sources or ():
        source_named(source, recorder)
    if workers < 1:
        raise InputError(f"the number of workers must be 1 or more, not {workers}.")
    if len(series) < Segments.MIN_SAMPLES:
        size = f"is too short, with {len(series)} samples" if len(series) else "is empty"
        raise InputError(
            f"{series.name} {size}: a noise estimate needs {Segments.MIN_SAMPLES} samples or more"
        )

    model = SignalModel.checked(signal, parameters, series, recorder)

    with threadpool_limits(1):
        recorder, unsure = as_searched(recorder, series, layout(len(series), series.fs), workers)
    run = Run(series, recorder, settings, workers)
    psd, doubts = (None, []) if psd is None else given_psd.vetted(psd, run.sample())
    for message in doubts:
        warnings.warn(message, stacklevel=2)
    run = replace(run, psd=psd)
    joint: dict[str, Any] = {}
    if model is None:
        findings, gaps = run.joined(run.search(range(len(run.spans))))
    else:
        findings, gaps, joint, unsettled = fit_jointly(run, *model)
        recorder, unsure = joint.pop("instrument"), unsure + unsettled
    owned = tables.owned_spans(findings)
    events = [
        event
        for found, span in zip(findings, owned, strict=True)
        for event in found.events
        if inside(event.tau, span)
    ]
    slow = [(found.slow, span) for found, span in zip(findings, owned, strict=True)]
    long = [event for event in events if long_glitches.is_long(event)]
    with threadpool_limits(1):
        long = long_glitches.search_long(slow, long, recorder, settings, t0=series.t0, psd=psd)
    disturbances = [
        each
        for found, (start, stop) in zip(findings, owned, strict=True)
        for each in found.disturbances
        # What began before a segment's own span was measured by the segment before.
        if each.start < stop and start < (each.start if each.kind == "unmeasured" else each.stop)
    ]
    disturbances = [x for x in disturbances if not long_glitches.explains(long, x)]
    cuts = union(
        np.reshape([(x.start, x.stop) for x in disturbances if x.kind == "transient"], (-1, 2))
    )
    events = [x for x in events if not long_glitches.is_long(x)] + long
    events = _against_background(events, findings, settings)
    events = _unless_filled(events, series, fills=len(gaps["smooth"]))

    messages = (*unsure, *_warnings(findings, recorder))
    for message in messages:
        warnings.warn(message, stacklevel=2)
    found = tables.tabulate(
        series, findings, owned, [*events, *tables.merged(disturbances)], cuts, gaps
    )
    return SearchResult(
        series=series,
        settings=settings,
        instrument=recorder,
        warnings=(*doubts, *messages),
        **found,
        **joint,
    )


def _against_background(
    events: list[Event], findings: list[Findings], settings: Settings
) -> list[Event]:
    """The events with the false alarms of the record's own noise. One that it gives is `poor`."""
    if not settings.polish:  # A pursuit on the grid leaves peaks of its own.
        return events
    segments = sum(np.diff(found.searched).sum() for found in findings) / SEGMENT_LENGTH
    background = measure_background(
        [found.peaks for found in findings],
        np.array([event.snr for event in events]),
        threshold=float(np.median([found.threshold for found in findings])),
        segments=segments,
    )
    judged = []
    for event in events:
        chance = max(event.false_alarm, background.false_alarm(event.snr))
        rare = (
            settings.passes(event.snr, chance)
            or background.expected(event.snr) * segments < Alarms.SELDOM
        )
        quality = event.quality if rare else "poor"
        judged.append(replace(event, false_alarm=chance, quality=quality))
    return judged


def _unless_filled(events: list[Event], series: Series, *, fills: int) -> list[Event]:
    """The events, as `poor` if they are as brief as a fill, and their samples look filled in."""
    brief = [x for x in events if x.quality == "good" and x.duration * series.fs < 2 * REACH]
    share = fills / max(len(brief), 1)
    doubted = {x for x in brief if looks_filled(series, x.tau, len(x.components), share)}
    return [replace(x, quality="poor") if x in doubted else x for x in events]


def _warnings(findings: list[Findings], instrument: Instrument) -> tuple[str, ...]:
    messages = [message for found in findings for message in found.warnings]
    floor = min(found.psd.min() for found in findings) ** 0.5
    if instrument == Pathfinder() and not Screening.PLAUSIBLE[0] < floor < Screening.PLAUSIBLE[1]:
        remedy = "If they are TDI, give all three channels and --instrument lisa. Otherwise give"
        messages.append(
            f"the data are taken as Δg in m/s², but their noise of {floor:.1e} m s⁻²/√Hz is many "
            f"orders from Pathfinder's 2e-15. {remedy if floor < 1e-15 else 'Give'} --unit or "
            "--response, or read the impulses in the data's own unit times seconds."
        )
    return tuple(dict.fromkeys(messages))
