"""How far glitches shift a signal's best-fitting parameters, to first order.

With the inner product (a|b) = 4 Re ∫ a† C⁻¹ b df and the Fisher matrix Γᵢⱼ = (∂ᵢh|∂ⱼh), glitches g
shift the parameters of a signal h by Γ⁻¹ (∂h|g) (Cutler and Vallisneri 2007).
"""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lpfglitch.errors import InputError
from lpfglitch.io.tables import number_column, read_table
from lpfglitch.lisa import bands, weighting
from lpfglitch.lisa.derivatives import first_step
from lpfglitch.lisa.quadrature import NUDGE, Grid, arrival
from lpfglitch.lisa.user_signal import (
    Errors,
    Signal,
    along,
    channels_of,
    checked_parameters,
    smooth_slope,
)
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Instrument, Pathfinder

_MIRRORED = 1e4  # How far before time 0 a signal must be for its transform's sign to be doubted [s]


def bias(
    signal: Signal,
    parameters: Mapping[str, float],
    glitches: Any,
    *,
    frequency: ArrayLike,
    instrument: Instrument | None,
    noise: Any = None,
) -> pd.DataFrame:
    """The shift in a signal's parameters if glitches are left in the data and out of the model.

    The shift is Γ⁻¹ (∂h|g), for the signal h, its Fisher matrix Γ and the sum g of the glitches.
    It holds while the signal is nearly linear in its parameters over that shift.

    Args:
        signal: `signal(frequency, **parameters)` returns the Fourier transform, with
            exp(−2πift), of each of the instrument's channels, as (channel, frequency).
        parameters: The true values of those that are fitted. Their scales don't matter.
        glitches: A table, or its file, with `beta_s, impulse_m_s, source`, and the onsets on the
            signal's clock as `time_s`, or else as `tau_s`. A search's `components` will do.
        frequency: The band and its resolution [Hz]. The grid may be uneven, and its steps should
            be under 1/(the signal's duration). It is divided further if the glitches need that.
        instrument: Such as `Lisa()`, or None for Pathfinder's Δg, which needs `noise`. With
            orbits, its arms are those at the glitches' median onset.
        noise: In place of the instrument's: a one-sided PSD, one for each channel, or cross-spectra
            as (frequency, channel, channel). Give an array, or a function of frequency. An
            infinite PSD leaves out a channel or a frequency.

    Returns:
        A row for each `parameter`, with its statistical error `sigma` and its `shift`, the best fit
        minus the truth, both in its own unit. One that the data can't determine has an infinite
        `sigma` and no `shift`, and is named in a warning.
    """
    instrument = Pathfinder() if instrument is None else instrument
    if not all(hasattr(instrument, name) for name in ("sources", "channel_names")) or isinstance(
        instrument, type
    ):
        raise InputError(f"instrument must be such as lpfglitch.Lisa(), not {instrument!r}.")
    table = _table(glitches, instrument)
    if len(table) and hasattr(instrument, "at"):
        instrument = instrument.at(float(table["tau_s"].median()))
    components = Components.from_table(table, instrument)
    fit = LinearFit(
        signal,
        parameters,
        frequency=frequency,
        instrument=instrument,
        noise=noise,
        onsets=components.tau,
    )
    shift = fit.shift(fit.spectrum(components))
    return pd.DataFrame({"parameter": fit.names, "sigma": fit.sigma, "shift": shift})


class LinearFit:
    """A signal's least-squares fit, linear about its true parameters. The arguments are `bias`'s.

    Attributes:
        names: The parameters.
        sigma: Their statistical errors.
        snr: The signal's SNR.
        frequency: The grid that the methods use [Hz], fine enough for glitches at `onsets` [s].
        filters: Γ⁻¹ ∂h† C⁻¹ 4Δf, as (parameter, channel, frequency). Summed against the spectrum of
            anything else in the data, their real part is the shift.
        slopes: The derivatives of `vector(signal)`, as (parameter, element).
    """

    def __init__(
        self,
        signal: Signal,
        parameters: Mapping[str, float],
        *,
        frequency: ArrayLike,
        instrument: Instrument,
        noise: Any = None,
        onsets: ArrayLike = (),
    ) -> None:
        values = checked_parameters(signal, parameters)
        model = _Model(signal, frequency, instrument, noise)
        model = model.resolving(values, np.asarray(onsets, dtype=float))
        self.names, self.frequency, self._bands = (
            list(values),
            model.grid.frequency,
            model.grid.bands,
        )
        centre = model.vector(values)
        self.snr = float(np.linalg.norm(centre))
        slopes, errors = zip(*(model.slope(values, name, centre) for name in values), strict=True)

        # The SVD of the scaled derivatives keeps the digits that forming Γ would square away.
        self.slopes, self._whitening = np.array(slopes), model.whitening
        norms = np.array([np.linalg.norm(slope) or 1 for slope in slopes])
        left, singular, right = np.linalg.svd(self.slopes.T / norms, full_matrices=False)
        found = Errors.of(self.names, norms, singular, right, errors)
        self.sigma, inverse = found.sigma, np.where(found.lost[:, None], np.nan, found.root)
        whitened = (inverse @ left[:, found.known].T).view(complex)
        whitened = whitened.reshape(len(norms), -1, len(self.frequency))
        self.filters: ComplexArray = np.einsum("paf,abf->pbf", whitened.conj(), model.whitening)
        for message in found.doubts:
            warnings.warn(message, stacklevel=3)

    def vector(self, spectra: ComplexArray) -> FloatArray:
        """Spectra (..., channel, frequency) as real vectors, whose dot product is the inner one."""
        whitened = np.einsum("abf,...bf->...af", self._whitening, spectra, order="C")
        return whitened.reshape(*spectra.shape[:-2], -1).view(float)

    def spectrum(self, glitches: Components) -> ComplexArray:
        """The glitches' sum, as (channel, frequency), good for inner products with the signal."""
        total = np.zeros(self.filters.shape[1:], complex)
        for band, rows, transfer in self._meetings(glitches):
            total[:, band.bins] += transfer * band.spectrum(glitches[rows])
        return total

    def shift(self, residual: ComplexArray) -> FloatArray:
        """Each parameter's shift, for a spectrum in the data that the model leaves out."""
        return np.tensordot(self.filters, residual, 2).real

    def shifts(self, glitches: Components) -> FloatArray:
        """The shift by each glitch alone, as (glitch, parameter)."""
        shifts = np.zeros((len(glitches), len(self.names)))
        for band, rows, transfer in self._meetings(glitches):
            filters = np.einsum("pcf,cf->fp", self.filters[..., band.bins], transfer)
            shifts[rows] += band.overlaps(glitches[rows], filters)
        return shifts

    def _meetings(
        self, glitches: Components
    ) -> Iterator[tuple[bands.Band, NDArray[np.intp], ComplexArray]]:
        """For each source and band, the glitches that count there, and their transfer function."""
        identities = np.fromiter(map(id, glitches.source), np.int64, len(glitches))
        for identity in pd.unique(identities):
            rows = np.flatnonzero(identities == identity)
            rows = rows[np.argsort(glitches.tau[rows])]
            onsets, transfer = glitches.tau[rows], glitches.source[rows[0]].transfer(self.frequency)
            for band in self._bands:
                if (near := rows[slice(*np.searchsorted(onsets, band.span))]).size:
                    yield band, near, transfer[:, band.bins]


class _Model:
    """A user's signal on a grid, whitened so that the inner product is a plain sum."""

    def __init__(
        self,
        signal: Signal,
        frequency: ArrayLike,
        instrument: Any,
        noise: Any,
        grid: Grid | None = None,
    ) -> None:
        self.signal, self.instrument, self.given = signal, instrument, _frequencies(frequency)
        self.first_steps: dict[str, float] = {}
        rising, first = np.unique(self.given, return_index=True)
        self.used, self.grid = first[rising > 0], grid or Grid.of(rising[rising > 0])
        # The covariance of a single channel says only that it has no correlations.
        channels = len(instrument.channel_names)
        if noise is None and (channels == 1 or not hasattr(instrument, "covariance")):
            raise InputError(
                "Δg has no noise model of its own. Give its one-sided PSD as `noise`, such as "
                "the `psd` of a simulation or of a search's `noise`."
            )
        self.noise = instrument.covariance if noise is None else noise
        with np.errstate(all="ignore"):
            noise = self.noise(self.given) if callable(self.noise) else self.noise
        self.covariance = weighting.covariance(noise, self.given, channels)[self.used]
        whitening = weighting.whitening(self.covariance, self.grid.frequency)
        self.whitening = np.ascontiguousarray(whitening.transpose(1, 2, 0)) * np.sqrt(
            4 * self.grid.weights
        )

    def whitened(self, values: Mapping[str, float], nudge: float = 0) -> ComplexArray:
        """The signal, as (channel, frequency)."""
        names = self.instrument.channel_names
        result = channels_of(self.signal, self.given + nudge, values, names)[:, self.used]
        if not np.isfinite(result).all():
            result = np.where(self.whitening.any(axis=0), result, 0)
            for at in self.grid.frequency[~np.isfinite(result).all(axis=0)][:1]:
                raise InputError(f"signal is not finite at {at:g} Hz. Leave that frequency out.")
        return np.einsum("abf,bf->af", self.whitening, result, order="C", dtype=complex)

    def vector(self, values: Mapping[str, float]) -> FloatArray:
        """The signal's real and imaginary parts, in one row."""
        return self.whitened(values).ravel().view(float)

    def slope(
        self, values: dict[str, float], name: str, centre: FloatArray
    ) -> tuple[FloatArray, float]:
        """The derivative of `vector`, which is `centre` at `values`, and its relative error."""
        curve = along(self.vector, values, name)
        return smooth_slope(curve, name, values[name], centre, self.first_steps.get(name))

    def resolving(self, values: dict[str, float], onsets: FloatArray) -> "_Model":
        """This model on a grid that tells the signal's time from that of each glitch."""
        if not onsets.size:
            return self
        power, times = self._arrivals(values)
        if not power.any():
            if np.ptp(onsets) * np.median(self.grid.steps) > 1:
                warnings.warn(
                    "the glitches span more than 1/Δf, and the signal's time can't be told, so "
                    "distant ones may wrap round onto it. Give finer frequencies.",
                    stacklevel=4,
                )
            return self
        time = np.average(times, weights=power)
        if time < -_MIRRORED and 100 * np.abs(onsets + time).min() < np.abs(onsets - time).min():
            warnings.warn(
                f"the signal comes at {time:.6g} s, and glitches near {-time:.6g} s. If its "
                "transform has exp(+2πift), as lisabeta's does, return its complex conjugate.",
                stacklevel=4,
            )
        if 0 <= onsets.min() <= onsets.max() < self.grid.period > abs(time):
            return self  # These are the frequencies of data that hold everything.
        grid, model = self.grid.resolving(onsets, power, times), self
        if len(grid.frequency) > len(self.grid.frequency):
            noise = self.noise if callable(self.noise) else self._interpolated(grid.frequency)
            model = _Model(self.signal, grid.frequency, self.instrument, noise, grid)
        model.grid, model.first_steps = grid, self.first_steps
        return model

    def _arrivals(self, values: dict[str, float]) -> FloatArray:
        """The `arrival` of each derivative, as a parameter may move a faint part that comes apart.

        They have no power if the signal knows only the frequencies that it was made for.
        """
        centre, found = self.whitened(values), np.zeros((2, len(values), len(self.used)))
        try:
            nudged = self.whitened(values, NUDGE)
        except Exception:
            return found
        for row, (name, value) in enumerate(values.items()):
            curve = along(self.vector, values, name)
            step = self.first_steps[name] = first_step(curve, value, centre.ravel().view(float))
            for moved in (values | {name: value + step}, values | {name: value - step}):
                with suppress(Exception):  # One side may be out of range.
                    change = self.whitened(moved) - centre, self.whitened(moved, NUDGE) - nudged
                    found[:, row] = 0 if np.array_equal(*change) else arrival(*change)
                    break
        return found

    def _interpolated(self, frequency: FloatArray) -> ComplexArray:
        entries = self.covariance.reshape(len(self.covariance), -1).T
        finer = [np.interp(frequency, self.grid.frequency, entry) for entry in entries]
        return np.transpose(finer).reshape(-1, *self.covariance.shape[1:])


def _frequencies(frequency: Any) -> FloatArray:
    values = np.asarray(frequency)
    if not (
        values.ndim == 1
        and values.dtype.kind in "iuf"
        and (np.isfinite(values) & (values >= 0)).all()
        and len(np.unique(values[values > 0])) > 1
    ):
        raise InputError(
            "frequency must be a 1-D array of two or more frequencies in Hz, all finite and none "
            "negative, such as numpy.fft.rfftfreq gives."
        )
    return values.astype(float)


def _table(glitches: Any, instrument: Instrument) -> pd.DataFrame:
    """The glitches' checked columns, without any disturbances that a search listed."""
    if isinstance(glitches, str | os.PathLike):
        try:
            glitches = read_table(glitches, numeric=["time_s"], blanks=True)
        except InputError:
            glitches = read_table(glitches, numeric=["tau_s"])
    try:
        single = (
            isinstance(glitches, Mapping | pd.Series) and np.ndim(glitches.get("beta_s", ())) == 0
        )
        table = pd.DataFrame([glitches] if single else glitches)
    except (TypeError, ValueError):
        raise InputError(
            "glitches must be a table of tau_s, beta_s, impulse_m_s, source."
        ) from None
    if "quality" in table and (left_out := table["quality"] == "disturbance").any():
        warnings.warn(
            f"{left_out.sum()} disturbances have no model and are left out.", stacklevel=3
        )
        table = table[~left_out]
    if not len(table):
        return pd.DataFrame(columns=["tau_s", "beta_s"], dtype=float)
    if "source" not in table and "force" not in instrument.sources:
        raise InputError(
            f"glitches need a column `source`, with names among: {', '.join(instrument.sources)}."
        )
    # For sources that are no impulse, a search gives the size as `amplitude`.
    units = {source.unit for source in instrument.sources.values()}
    size = (
        "impulse_m_s"
        if "amplitude" not in table or (units == {"m/s"} and "impulse_m_s" in table)
        else "amplitude"
    )
    if size == "amplitude" and "impulse_m_s" in table:
        table = table.assign(amplitude=table[size].replace("", np.nan).fillna(table["impulse_m_s"]))
    onset = "time_s" if "time_s" in table else "tau_s"
    if onset == "time_s" and table[onset].replace("", np.nan).isna().all():
        warnings.warn(
            "time_s is empty, so tau_s is taken as on the signal's clock. That is right only if "
            "the data's first sample is at time 0.",
            stacklevel=3,
        )
        onset = "tau_s"
    columns = {
        name: number_column(table, given, "glitches", positive=name == "beta_s")
        for name, given in {"tau_s": onset, "beta_s": "beta_s", size: size}.items()
    }
    return pd.DataFrame(
        columns | {"source": table["source"].array if "source" in table else "force"}
    )
