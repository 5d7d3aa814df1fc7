"""What a search returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.detection.gaps import union
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.signal_model import FittedSignal, parameter_table
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches
from lpfglitch.model.sources import Instrument, Pathfinder
from lpfglitch.series import Series

#: The columns of the tables that may be empty, with their types.
COLUMNS: dict[str, dict[str, type]] = {
    "events": {
        "run": str, "event": int, "tau_s": float, "utc": str, "beta_s": float, "impulse_m_s": float,
        "snr": float, "false_alarm": float, "n_components": int, "kind": str, "quality": str,
        "chi2": float, "duration_s": float, "source": str, "amplitude": float,
        "net_impulse_m_s": float, "arm": str, "source_probability": float, "time_s": float,
        "noise_factor": float,
    },
    "components": {
        "run": str, "event": int, "component": int, "segment": int, "tau_s": float, "beta_s": float,
        "impulse_m_s": float, "snr": float, "source": str, "amplitude": float, "time_s": float,
    },
    "gaps": {"start_s": float, "stop_s": float, "reason": str},
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchResult:
    """The glitches in one series. The manual's page on a search's files explains each column.

    Attributes:
        series: The data that were searched.
        settings: The search's arguments.
        events: One row for each glitch or disturbance. `quality` is `good`, `poor` or
            `disturbance`. `tau_s, beta_s, impulse_m_s` are those of the one shapelet that best fits
            the whole event, and `snr` and `net_impulse_m_s` those of the sum of its components.
            `tau_s` counts from the first sample, and `time_s` is that onset on the data's clock.
        components: One row for each shapelet: `run, event, component, segment, tau_s, beta_s,
            impulse_m_s, snr, source, amplitude, time_s`.
        gaps: Missing and bad samples, as `start_s, stop_s, reason`.
        segments: One row for each segment searched: `segment, start_s, stop_s, searched_s,
            band_hz, threshold`.
        noise: Each segment's final one-sided PSD, for Δg in m² s⁻⁴/Hz: `segment, frequency_hz,
            psd, channel`. Each later channel is less what the earlier ones predict of it.
        parameters: If the search had a signal, its best fit: `parameter, value, sigma`. The errors
            allow for the glitches. They are NaN if the fit did not settle.
        signal: That best fit as samples, which `refine` and `likelihood` draw on.
        instrument: What recorded the data.
        warnings: What the search warned of.
    """

    series: Series
    settings: Settings
    events: pd.DataFrame
    components: pd.DataFrame
    gaps: pd.DataFrame
    segments: pd.DataFrame
    noise: pd.DataFrame
    parameters: pd.DataFrame = field(default_factory=lambda: parameter_table([], [], []))
    signal: FittedSignal | None = None
    instrument: Instrument = field(default_factory=Pathfinder)
    warnings: tuple[str, ...] = ()

    @property
    def searched_s(self) -> float:
        """The time in which a glitch could be found: all but gaps, margins and disturbances [s]."""
        return float(self.segments["searched_s"].sum())

    @property
    def residual(self) -> Series:
        """The series less every component. Its samples are computed as they are read.

        A signal stays in it. The unseen start of an unmeasured glitch is marked missing.
        """
        unknown = self.events.loc[self.events["kind"] == "unmeasured", ["tau_s", "duration_s"]]
        missing = union(unknown.to_numpy(float).cumsum(axis=1))
        left = _Subtracted(self.series, self.glitches(self.components), missing)
        return replace(self.series, values=left)

    def glitches(self, table: pd.DataFrame) -> Components:
        """Rows of `components` as the model takes them, each with its own segment's instrument."""
        middles = self.segments.set_index("segment")[["start_s", "stop_s"]].mean(axis=1)
        glitches = Components.from_table(table, self.instrument)
        for number, middle in middles.items():
            own = table["segment"].to_numpy() == number
            if own.any():
                current = self.instrument.at(self.series.t0 + middle)
                glitches.source[own] = glitches[own].of_instrument(current).source
        return glitches

    def plot(self, event: int | None = None) -> Any:
        """A Matplotlib figure of the timeline, spectrogram and spectrum, or of one event's fit."""
        from lpfglitch.plots.summary import search_figure

        return search_figure(self, event)

    def _repr_html_(self) -> str:
        from lpfglitch.plots.notebook import search_html

        return search_html(self)

    def __repr__(self) -> str:
        label = "simulated " if self.series.simulated else ""
        return (
            f"<SearchResult: {len(self.events)} events in {self.searched_s:.0f} s "
            f"of {label}{self.series.name!r}>"
        )


@dataclass(frozen=True, eq=False)
class _Subtracted:
    series: Series
    glitches: Components
    missing: FloatArray

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, index: slice) -> FloatArray:
        first, stop, _ = slice(index.start, index.stop).indices(len(self))
        values, fs = self.series.read(first, stop).copy(), self.series.fs
        add_glitches(values, -self.glitches, fs=fs, origin=first / fs)
        for start, end in (self.missing * fs - first).clip(0, stop - first).astype(int):
            values[..., start:end] = np.nan
        return values.T[:: index.step]

    def __array__(self, dtype: object = None, copy: bool | None = None) -> FloatArray:
        return np.asarray(self[:])
