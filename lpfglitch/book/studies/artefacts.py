"""What real data hold beside glitches, each added to simulated Δg with three known glitches."""

import warnings
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal

from lpfglitch.book.injections import match
from lpfglitch.detection.api import search
from lpfglitch.detection.result import SearchResult
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches
from lpfglitch.model.snr import optimal_snr, snr_terms
from lpfglitch.series import DAY, Series
from lpfglitch.simulation import FS, run66_psd, simulate

#: The glitches that every record holds, and that must still be found.
GLITCHES = pd.DataFrame(
    {"tau_s": [20_000.0, 71_000, 150_000], "beta_s": [1.0, 30, 300], "snr": [20.0, -15, 50]}
)
#: Where most artefacts start [s].
ONSET = 100_000.0


@dataclass
class Record:
    """Two days of simulated Δg, to be spoilt in place, with the glitches that are in it."""

    values: FloatArray
    truth: pd.DataFrame
    rng: np.random.Generator

    @classmethod
    def clean(cls, seed: int) -> "Record":
        """Run 66's noise with `GLITCHES`."""
        simulation = simulate(days=2, seed=seed, glitches=GLITCHES)
        return cls(simulation.series.read(), simulation.truth, np.random.default_rng([seed, 1]))

    @property
    def time(self) -> FloatArray:
        """The time after `ONSET` [s]."""
        return np.arange(len(self.values)) / FS - ONSET

    @property
    def series(self) -> Series:
        """The record as a search takes it."""
        return Series(self.values, FS, name="artefact", simulated=True)

    def add_wave(self, wave: FloatArray, snr: float) -> None:
        """Add any signal at this SNR."""
        frequency = np.fft.rfftfreq(len(wave), 1 / FS)[1:-1]
        terms = snr_terms(np.fft.rfft(wave)[1:-1] / FS, run66_psd(frequency), frequency[0])
        self.values += wave * snr / np.sqrt(terms[frequency < 1].sum())

    def add_glitches(self, tau: FloatArray, beta: FloatArray, snr: FloatArray) -> None:
        """Add true glitches, which the search must find too."""
        sizes = snr / [optimal_snr(Components.of(0, each), run66_psd) for each in beta]
        add_glitches(self.values, Components.of(tau, beta, sizes), fs=FS)
        more = pd.DataFrame(
            {"tau_s": tau, "beta_s": beta, "impulse_m_s": sizes, "snr": np.abs(snr)}
        )
        self.truth = pd.concat([self.truth, more], ignore_index=True)


def _at(time: float) -> int:
    return round((ONSET + time) * FS)


def _filled(record: Record) -> None:
    index = record.rng.choice(np.arange(10, len(record.values) - 10, 7), 180, replace=False)
    record.values[index] = (record.values[index - 1] + record.values[index + 1]) / 2


def _straight(record: Record) -> None:
    part = record.values[_at(0) : _at(10) + 1]
    part[:] = np.linspace(part[0], part[-1], len(part))


def _zeros(record: Record) -> None:
    record.values += 1e-11 + 1e-17 * record.time
    record.values[_at(0) : _at(600)] = 0
    record.values = signal.detrend(record.values)


def _set(value: float, *times: float) -> Callable[[Record], None]:
    return lambda record: record.values.put([_at(time) for time in times], value)


def _missing(share: float) -> Callable[[Record], None]:
    def spoil(record: Record) -> None:
        record.values[record.rng.random(len(record.values)) < share] = np.nan

    return spoil


def _step(record: Record) -> None:
    record.values[_at(0) :] += 1e-11


def _jump(record: Record) -> None:
    record.values[_at(0) : _at(0) + 2] += 1e-9 * FS**2 * np.array([1, -1])


def _sine(record: Record) -> None:
    record.values[_at(0) : _at(10_000)] += 1e-13 * np.sin(0.02 * np.pi * np.arange(1e4 * FS) / FS)


def _bursts(record: Record) -> None:
    for delay, snr in zip((0, 12_000, 24_000), (20, 100, 500), strict=True):
        time = record.time - delay
        record.add_wave(np.exp(-((time / 200) ** 2)) * np.sin(0.02 * np.pi * time), snr)


def _ringdowns(record: Record) -> None:
    for delay, snr in zip((0, 12_000, 24_000), (20, 100, 500), strict=True):
        time = np.maximum(record.time - delay, 0)
        record.add_wave(np.exp(-time / 100) * np.sin(0.1 * np.pi * time), snr)


def _noise_burst(record: Record) -> None:
    envelope = np.exp(-((record.time / 600) ** 2))
    record.add_wave(envelope * record.rng.standard_normal(len(envelope)), 500)


def _daily(record: Record) -> None:
    record.values += 1e-10 * np.sin(2 * np.pi * (record.time / DAY + record.rng.random()))


def _wandering(record: Record) -> None:
    frequency = 0.03 * (1 + 0.05 * np.sin(2 * np.pi * (record.time / 5e4 + record.rng.random())))
    record.values += 1e-13 * np.sin(2 * np.pi * np.cumsum(frequency) / FS)


def _giant(record: Record) -> None:
    record.add_glitches(ONSET + np.array([0.37, 600]), np.array([10.0, 3]), np.array([1e6, 20]))


def _train(record: Record) -> None:
    beta = np.exp(record.rng.uniform(0, np.log(30), 180))
    record.add_glitches(ONSET + 60 * np.arange(180.0), beta, np.full(180, 100.0))


#: Each artefact, and the function that adds it to a record.
ARTEFACTS: dict[str, Callable[[Record], None]] = {
    "Nothing": lambda record: None,
    "180 samples filled linearly": _filled,
    "10 s of straight line": _straight,
    "600 s of zeros, detrended": _zeros,
    "A sample of −9999": _set(-9999, 0),
    "Two samples of 10²⁰": _set(1e20, 0, 0.1),
    "0.01% of samples missing": _missing(1e-4),
    "0.1% of samples missing": _missing(1e-3),
    "A step of 10⁻¹¹ m/s²": _step,
    "A step of 1 nm in position": _jump,
    "A sine, for 10,000 s": _sine,
    "Three bursts at 10 mHz": _bursts,
    "Three ringdowns at 50 mHz": _ringdowns,
    "A burst of noise": _noise_burst,
    "A daily sine of 10⁻¹⁰ m/s²": _daily,
    "A line that wanders": _wandering,
    "A glitch of SNR 10⁶": _giant,
    "180 glitches a minute apart": _train,
}


def spoilt(name: str, clean: Record) -> Record:
    """A copy of a record, with one of `ARTEFACTS`."""
    record = deepcopy(clean)
    ARTEFACTS[name](record)
    return record


def quiet_search(record: Record) -> SearchResult:
    """The record's search, whose warnings are only kept in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return search(record.series)


def verdict(record: Record, result: SearchResult) -> dict[str, object]:
    """What a search made of a record.

    Returns:
        How many `glitches` it holds, how many are `found` as good events, and the `worst_snr` of
        those over the true one; the `others` rows in words, and their `loudest_good` force;
        the `gaps` in words; and the share of the time `searched`.
    """
    events = result.events
    good = events[(events["quality"] == "good") & (events["source"] == "force")]
    pairs = match(record.truth, good)
    others = events[~events["tau_s"].isin(pairs["found_tau_s"])]
    labels = others["quality"].where(others["source"].isin(["", "force"]), others["source"])
    ratio = (pairs["found_snr"] / pairs["snr"]).dropna().to_numpy()
    return {
        "glitches": len(pairs),
        "found": int(pairs["found"].sum()),
        "worst_snr": ratio[np.argmax(np.abs(ratio - 1))] if len(ratio) else np.nan,
        "others": _tally(labels),
        "loudest_good": others["snr"][labels == "good"].to_numpy().max(initial=0),
        "gaps": _tally(result.gaps["reason"]),
        "searched": result.searched_s / result.series.duration,
    }


def trials(seed: int) -> Iterator[tuple[str, Record, SearchResult]]:
    """Each of `ARTEFACTS` in one draw of the noise, with its record and the search of that."""
    clean = Record.clean(seed)
    for name in ARTEFACTS:
        record = spoilt(name, clean)
        yield name, record, quiet_search(record)


def _tally(labels: pd.Series) -> str:
    return ", ".join(f"{count:,} {label}" for label, count in labels.value_counts().items())
