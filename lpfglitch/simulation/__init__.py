"""Simulated data with known glitches: a twin of Pathfinder's run 66, or LISA's TDI."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache, partial
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft

from lpfglitch.catalog.published import published_catalog, published_intervals
from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike
from lpfglitch.io.tables import number_column
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.lisa.snr import BAND, joint_snr
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import PASSBAND, add_glitches
from lpfglitch.model.snr import PsdFunction, optimal_snr
from lpfglitch.model.sources import FORCE, Instrument, Pathfinder, source_named
from lpfglitch.series import DAY, Series
from lpfglitch.simulation.files import check_format, save_simulation

FS = 10.0
#: The rate of simulated TDI [Hz]: a sample each 2.5 s.
LISA_FS = 0.4
START = datetime(2017, 2, 13, 8, tzinfo=UTC)
STOP = datetime(2017, 3, 3, 22, tzinfo=UTC)

#: The most values in a simulation, over all its channels. They take 1.6 GB of memory.
MAX_VALUES = 2e8
_ONE_DRAW = 2**26  # samples of Δg beyond which one FFT would need over 2 GB, and blocks take over
_BLOCK = 3e5  # s: blocks of noise last at least this long, three periods of LISA's lowest frequency
_LONGEST_BLOCK = 2**22  # samples
_RUN_66 = range(24, 35)  # the chain of published events that holds the glitch of the paper's Fig. 6
_FIG_6_ONSET = 3.6e5  # s
_SECOND_LOBE = (4.0, -0.8)  # delay [s] and relative impulse of the two-sided event's other half
_LINES = {0.07: 2.0, 1.0: 25.0}  # Hz: height over the noise's ASD, in a bin of the width below
_LINE_BIN = 1e-3  # Hz
_SIZES, _SIZE = ["impulse_m_s", "amplitude", "snr"], "impulse_m_s, amplitude or snr"


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data and what went into them.

    Attributes:
        series: The data.
        truth: One row for each glitch: `event, tau_s, beta_s, impulse_m_s, snr, n_components,
            kind`, with the meanings that they have in a search's events. Unless all are forces in
            Δg, there are also `source` and `amplitude`, and for LISA `arm`.
        components: One row for each shapelet injected: `event, tau_s, beta_s, impulse_m_s`.
        psd: The noise's one-sided PSD [m² s⁻⁴/Hz] as a function of frequency [Hz], without lines.
            For LISA it is that of each channel [1/Hz].
    """

    series: Series
    truth: pd.DataFrame
    components: pd.DataFrame
    psd: PsdFunction


def run66_psd(
    frequency: ArrayLike, *, floor: float = 1.74e-15, readout: float = 81e-15
) -> FloatArray:
    """A model of the one-sided noise PSD of run 66 [m² s⁻⁴/Hz], at 10 Hz sampling.

    The `floor` [m s⁻²/√Hz] rises as 1/f below 0.69 mHz (Armano et al. 2018). The `readout` noise
    [m/√Hz] is differentiated twice, by a filter that rolls off towards the Nyquist frequency.
    """
    f = np.asarray(frequency, dtype=float)
    roll_off = np.abs(np.cos(np.pi * f / FS)) ** 2.3
    return floor**2 * (1 + (0.69e-3 / f) ** 2) + (readout * (2 * np.pi * f) ** 2 * roll_off) ** 2


def simulate(
    *,
    days: float | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    glitches: pd.DataFrame | None = None,
    psd: PsdFunction | None = None,
    fs: float | None = None,
    instrument: Lisa | None = None,
) -> Simulation:
    """Simulate run 66 of LISA Pathfinder, LISA's TDI, or Gaussian noise with any glitches in it.

    The twin's glitches have the published intervals, damping times and signs. Each is scaled to its
    published SNR, and the first is made two-sided. LISA's glitches are the generator's, on test
    masses chosen at random, each of which glitches as often as one of Pathfinder's did.

    Args:
        days: The length. The default is that of run 66, 18.6 days. Later glitches are left out.
            The limit is 2e8 values: 231 days of Δg at 10 Hz, or five years of TDI at 0.4 Hz.
        seed: The seed of the noise, and of LISA's glitches.
        out: A .npy, .npz or .h5 file to write. The truth goes beside it, as NAME.truth.csv.
        glitches: What to inject instead: `tau_s`, `beta_s`, and `impulse_m_s`, `amplitude` or a
            signed `snr`. `source` names any of the instrument's; for LISA, `test_mass` does too.
            Rows that share an `event` are one glitch. An empty table gives noise alone.
        psd: Another one-sided noise PSD [m² s⁻⁴/Hz], as a function of frequency [Hz]. Run 66's
            lines, at 70 mHz and 1 Hz, are then left out.
        fs: The sampling rate [Hz]. By default 10 for Δg, and 0.4 for LISA.
        instrument: A `Lisa`, for its three channels with its own noise.

    Returns:
        The data as `series`, and the glitches that are in them as `truth`.
    """
    if not isinstance(instrument, Lisa | None):
        raise InputError(f"instrument must be a lpfglitch.Lisa(...), not {instrument!r}.")
    if instrument and psd is not None:
        raise InputError("psd is the noise of Δg. Give LISA's own as Lisa(test_mass_psd=...).")
    duration = (STOP - START).total_seconds() if days is None else days * DAY
    fs = (LISA_FS if instrument else FS) if fs is None else fs
    most = MAX_VALUES / (3 if instrument else 1)
    if not (fs > 0 and 2 <= duration * fs <= most):
        raise InputError(
            f"cannot simulate {duration / DAY:g} days at {fs:g} Hz: the series must have from 2 "
            f"samples to the limit of {most:.3g}"
            + (f", or {most / fs // DAY:.0f} days. Make several runs." if fs > 0 else ".")
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed}")
    if out is not None:
        check_format(out)
    rng, length = np.random.default_rng(seed), round(duration * fs)
    spectrum = psd or run66_psd
    snr: Callable[[Components], float] = partial(optimal_snr, psd=spectrum, fs=fs)
    if instrument:
        instrument.at(0), instrument.at(duration)  # The orbits must cover the data.
        midway, band = instrument.at(duration / 2), (BAND[0], max(PASSBAND * fs / 2, 2 * BAND[0]))
        spectrum, snr = midway.psd, lambda parts: float(joint_snr(parts, midway, band=band)[3])
        glitches = _generated(duration, seed) if glitches is None else glitches
    model = (instrument or Pathfinder()).at(duration / 2)
    table = _twin(spectrum, fs) if glitches is None else _components(glitches, model, snr)
    table = table[table["tau_s"] < duration].reset_index(drop=True)
    parts = Components.from_table(table, model)
    truth = _truth(table, parts, snr)

    if instrument:
        draw = partial(_tdi_noise, instrument, duration, fs, rng)
        values = _in_blocks(draw, len(instrument.channels), length, fs)
        placed = [instrument.at(max(tau, 0)).sources[source.name] for tau, _, _, source in parts]
        add_glitches(values, replace(parts, source=np.array(placed, object)), fs=fs)
        series = Series(values.T, fs, None, "simulation", True, instrument.channel_names)
    else:
        values = gaussian_noise(spectrum, length, fs, rng)
        if psd is None:
            _add_lines(values, fs, rng)
        add_glitches(values, parts, fs=fs)
        series = Series(values, fs, START, "twin" if glitches is None else "simulation", True)
    if out is not None:
        save_simulation(series, truth, out, instrument and instrument.record())
    return Simulation(series, truth, table, spectrum)


def gaussian_noise(
    psd: PsdFunction, length: int, fs: float, rng: np.random.Generator
) -> FloatArray:
    """Stationary noise with a one-sided `psd`. It is cut from a longer draw, so its ends differ."""
    if length > _ONE_DRAW:
        return _in_blocks(lambda size, _: gaussian_noise(psd, size, fs, rng), 1, length, fs)[0]
    size = 2 * fft.next_fast_len(math.ceil(0.55 * length), real=True)
    spectrum = rng.standard_normal((size // 2 + 1, 2)).view(np.complex128)[:, 0]
    spectrum *= _amplitudes(psd, size, fs) if size < 4e6 else _amplitudes.__wrapped__(psd, size, fs)
    return fft.irfft(spectrum, size, overwrite_x=True)[:length]


@lru_cache(maxsize=1)  # studies draw thousands of segments of one length
def _amplitudes(psd: PsdFunction, size: int, fs: float) -> FloatArray:
    frequency = fft.rfftfreq(size, 1 / fs)[1:]
    return np.r_[0, np.sqrt(np.broadcast_to(psd(frequency), frequency.shape) * size * fs / 4)]


def _in_blocks(
    draw: Callable[[int, float], FloatArray], channels: int, length: int, fs: float
) -> FloatArray:
    """Join independent noises, `draw(samples, middle time)`, which overlap by half.

    Each has a sine window. The squares of two that overlap sum to one, so the power is steady.
    """
    size = min(2 ** math.ceil(math.log2(max(min(_BLOCK * fs, 4 * length), 64))), _LONGEST_BLOCK)
    window, values = np.sin(np.pi * (np.arange(size) + 0.5) / size), np.zeros((channels, length))
    for first in range(-size // 2, length, size // 2):
        block = draw(size, (first + size / 2) / fs) * window
        values[:, max(first, 0) : first + size] += block[..., max(-first, 0) : length - first]
    return values


def _tdi_noise(
    lisa: Lisa, duration: float, fs: float, rng: np.random.Generator, size: int, time: float
) -> FloatArray:
    white = rng.standard_normal((size // 2, len(lisa.channels), 2)).view(np.complex128)[..., 0]
    spectrum = np.einsum("fij,fj->if", _colouring(lisa.at(min(time, duration)), size, fs), white)
    return fft.irfft(np.pad(spectrum, [(0, 0), (1, 0)]), size) * math.sqrt(size * fs / 4)


@lru_cache(maxsize=1)
def _colouring(lisa: Lisa, size: int, fs: float) -> ComplexArray:
    pieces = np.array_split(fft.rfftfreq(size, 1 / fs)[1:], max(size // 2**13, 1))
    return np.concatenate([lisa.colouring(frequency) for frequency in pieces])


def _add_lines(values: FloatArray, fs: float, rng: np.random.Generator) -> None:
    block = 2**14
    for frequency, height in _LINES.items():
        phase, step = rng.uniform(0, 2 * np.pi), 2 * np.pi * frequency / fs
        if frequency >= fs / 2:
            continue
        amplitude = math.sqrt(2 * (height**2 - 1) * run66_psd(frequency) * _LINE_BIN)
        wave = amplitude * np.array(
            [np.cos(step * np.arange(block)), np.sin(step * np.arange(block))]
        )
        for first in range(0, len(values), block):
            part, angle = values[first : first + block], phase + step * first
            part += [math.sin(angle), math.cos(angle)] @ wave[:, : len(part)]


def _twin(psd: PsdFunction, fs: float) -> pd.DataFrame:
    events = published_catalog().query("population == 'ordinary'").set_index("event").loc[_RUN_66]
    intervals = published_intervals().set_index("event")["interval_s"].loc[_RUN_66[1:]]
    tau = np.r_[0, intervals.cumsum()].round(1)
    tau += _FIG_6_ONSET - tau[events["beta_s"].to_numpy().argmax()]
    rows = []
    for number, (onset, event) in enumerate(zip(tau, events.itertuples(), strict=True), start=1):
        delay, ratio = np.array([(0, 1), _SECOND_LOBE][: 1 + (number == 1)]).T
        parts = Components.of(onset + delay, event.beta_s, ratio * np.sign(event.impulse_m_s))
        scale = event.snr / optimal_snr(parts, psd, fs)
        rows += [(number, tau, beta, scale * size) for tau, beta, size, _ in parts]
    return pd.DataFrame(rows, columns=["event", *shapelet.PARAMETERS])


def _generated(duration: float, seed: int) -> pd.DataFrame:
    from lpfglitch.generator.drawing import generate

    # LISA has six test masses, and Pathfinder had two.
    glitches = generate(days=duration / DAY, seed=seed, rate_factor=3)
    masses = np.random.default_rng([seed, 1]).choice(Lisa().usual_sources, len(glitches))
    return glitches.assign(source=masses)


def _components(
    glitches: pd.DataFrame, instrument: Instrument, snr: Callable[[Components], float]
) -> pd.DataFrame:
    """A user's table in the form of a search's components."""
    table = pd.DataFrame(glitches).reset_index(drop=True)
    if table.empty:
        table = pd.DataFrame(np.empty((0, 3)), columns=shapelet.PARAMETERS)
    if (skipped := table.reindex(columns=["quality"])["quality"] == "disturbance").any():
        warnings.warn(f"left out disturbances: {skipped.sum()} of the rows.", stacklevel=3)
        table = table[~skipped]
    if not {"tau_s", "beta_s"} <= set(table) or not {*_SIZES} & set(table):
        raise InputError("glitches to inject need tau_s, beta_s, and impulse_m_s, amplitude or snr")
    given = table.reindex(columns=["source", "test_mass", *_SIZES]).astype(object).fillna("")
    names = given["source"]
    if isinstance(instrument, Lisa):
        masses = given["test_mass"].map(lambda x: str(x).removeprefix("tm_").removesuffix(".0"))
        names = names.where(
            ~names.isin(["", FORCE.name]), "tm_" + masses.replace("", "12").astype(str)
        )
    known = {x: source_named(x or FORCE.name, instrument) for x in set(names)}
    sources = [known[name] for name in names]
    impulsive = np.array([source.order == 0 for source in sources], bool)
    # Each row's size is the first that it has. Only some sources have an impulse.
    cells = given[_SIZES].to_numpy(copy=True)
    cells[~impulsive, 0] = ""
    which = (cells != "").argmax(axis=1)
    sizes = pd.DataFrame({_SIZE: cells[np.arange(len(table)), which]})
    tau = number_column(table, "tau_s", "glitches")
    beta = number_column(table, "beta_s", "glitches", positive=True)
    amplitude = number_column(sizes, _SIZE, "glitches").copy()
    for k in np.flatnonzero(which == _SIZES.index("snr")):
        amplitude[k] /= snr(Components.of(0, beta[k], 1, sources[k]))
    columns = {"event": table.get("event", table.index + 1), "tau_s": tau, "beta_s": beta}
    columns["impulse_m_s"] = np.where(impulsive, amplitude, 0.0)
    if isinstance(instrument, Lisa) or not impulsive.all():
        columns |= {"source": [source.name for source in sources], "amplitude": amplitude}
    if isinstance(instrument, Lisa):
        columns["arm"] = [instrument.sources[source.name].arm for source in sources]
    return pd.DataFrame(columns)


def _truth(
    table: pd.DataFrame, parts: Components, snr: Callable[[Components], float]
) -> pd.DataFrame:
    """For each event, its loudest component's row, with the SNR of their sum."""
    rows = []
    for own in table.groupby("event", sort=False).indices.values():
        snrs = [snr(parts[k]) for k in own]
        kind = "fred" if len(set(np.sign(parts.amplitude[own]))) == 1 else "two-sided"
        total = snr(parts[own]) if len(own) > 1 else snrs[0]
        rows.append((own[np.argmax(snrs)], total, len(own), kind))
    whole = pd.DataFrame(rows, columns=["row", "snr", "n_components", "kind"])
    loudest = table.iloc[whole.pop("row").to_numpy(int)].reset_index(drop=True)
    return pd.concat([loudest.iloc[:, :4], whole, loudest.iloc[:, 4:]], axis=1)
