"""How far glitches move the fits of LISA's binaries: which, how often, and how linearly."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from lpfglitch.book.studies import binaries
from lpfglitch.catalog.published import CALIBRATIONS, calibration_factor
from lpfglitch.generator.drawing import generate
from lpfglitch.lisa.bias import LinearFit, Signal
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.lisa.snr import total_snr
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.series import DAY

LISA = Lisa()
#: The glitch that the maps are drawn for [m/s].
IMPULSE = 1e-12
#: The SNRs above which glitches are taken out, perfectly. The last takes out none.
CUTS = (3, 5, 8, 15, 30, 90, 200, 400, 1000, np.inf)

_RANGES = {
    "spin_1": (-0.99, 0.99),
    "spin_2": (-0.99, 0.99),
    "mass_ratio": (1, 20),
    "distance": (1, np.inf),
}


@dataclass(frozen=True, eq=False)
class Binary:
    """A source to be measured, and the data that it is measured in.

    Attributes:
        name: For tables and legends.
        signal, parameters, frequency: As for `lpfglitch.bias`.
        start, duration: Of the observation [s].
        instrument: LISA with equal arms, whose noise may differ.
    """

    name: str
    signal: Signal
    parameters: dict[str, float]
    frequency: FloatArray
    start: float
    duration: float
    instrument: Lisa = LISA

    @cached_property
    def fit(self) -> LinearFit:
        """Its fit, for glitches anywhere in the observation."""
        return self.fit_for(self.start + np.linspace(0, self.duration, 100_000, endpoint=False))

    def fit_for(self, onsets: FloatArray) -> LinearFit:
        """Its fit, for glitches at these times [s]."""
        grid = {"frequency": self.frequency, "onsets": onsets}
        return LinearFit(
            self.signal, self.parameters, instrument=self.instrument, noise=None, **grid
        )

    def deviations(self, glitches: Components) -> FloatArray:
        """The shift by each glitch in units of σ, as (glitch, parameter)."""
        return self.fit.shifts(glitches) / self.fit.sigma


def massive(total_mass: float | None = None, *, approximant: str = "IMRPhenomD") -> Binary:
    """The Spritz binary, or its copy of another mass, seen for 30 days and one day more."""
    parameters = binaries.spritz(total_mass) if total_mass else binaries.spritz()
    return Binary(
        mass_name(total_mass),
        partial(binaries.merger, approximant=approximant),
        parameters,
        binaries.merger_frequencies(parameters["chirp_mass"]),
        parameters["merger_time"] - binaries.INSPIRAL,
        binaries.INSPIRAL + DAY,
    )


def galactic() -> Binary:
    """The pair of white dwarfs, seen for a year."""
    parameters = binaries.WHITE_DWARFS
    frequency = binaries.galactic_frequencies(parameters["wave_frequency"])
    return Binary("Galactic", binaries.galactic_binary, parameters, frequency, 0, binaries.YEAR)


def mass_name(total_mass: float | None) -> str:
    """Such as 3 × 10⁵ M☉. The Spritz binary has no given mass."""
    if not total_mass:
        return "Spritz"
    leading, power = f"{total_mass:.0e}".split("e")
    return f"{'' if leading == '1' else f'{leading} × '}10{'⁰¹²³⁴⁵⁶⁷⁸⁹'[int(power)]} M☉"


def bias_map(
    binary: Binary, edges: FloatArray, betas: FloatArray, *, tries: int = 6
) -> pd.DataFrame:
    """The largest shift [σ] by a glitch of `IMPULSE` on `tm_12`, in cells of onset and of β.

    The shift swings with the wave's phase, so each cell has the worst of `tries` onsets. `edges`
    count from the merger, or from the start if there is none [s].
    """
    places = (np.arange(1, tries + 1) * (np.sqrt(5) - 1) / 2) % 1  # No period divides these evenly.
    times = edges[:-1, None] + np.diff(edges)[:, None] * places
    origin = binary.parameters.get("merger_time", binary.start)
    tau, beta = np.broadcast_arrays(origin + times, betas[:, None, None])
    glitches = Components.of(tau.ravel(), beta.ravel(), IMPULSE, LISA.sources["tm_12"])
    worst = np.abs(binary.deviations(glitches)).reshape(len(betas), len(times), -1).max(axis=2)
    return pd.DataFrame(
        {
            "beta_s": np.repeat(betas, len(times)),
            "from_s": np.tile(edges[:-1], len(betas)),
            "to_s": np.tile(edges[1:], len(betas)),
            "shift_sigma": worst.ravel(),
            "glitch_snr": np.repeat(total_snr(betas, IMPULSE), len(times)),
        }
    )


def summary(binary: Binary, table: pd.DataFrame) -> dict[str, Any]:
    """What a `bias_map` says of the glitches that shift a parameter by 1σ."""
    over = table[table.shift_sigma > 1]
    cells = over.drop_duplicates("from_s")
    return {
        "binary": binary.name,
        "snr": binary.fit.snr,
        "least_snr": (table.glitch_snr / table.shift_sigma).min(),
        "longest_beta_s": over.beta_s.max(),
        "window_minutes": (cells.to_s - cells.from_s).sum() / 60,
    }


def stream(days: float, *, seed: int, arrivals: str = "poisson") -> Components:
    """The generator's ordinary glitches on LISA's six test masses, with `impulse` calibration."""
    table = generate(days=days, seed=seed, arrivals=arrivals, rate_factor=3)
    masses = np.array([LISA.sources[name] for name in LISA.usual_sources], dtype=object)
    chosen = np.random.default_rng([seed, 1]).choice(masses, len(table))
    return Components.of(table.tau_s, table.beta_s, table.impulse_m_s, chosen)


def shares(binary: Binary, glitches: Components, *, days: float) -> pd.DataFrame:
    """The share of observations with a parameter off by over 1σ, for each calibration and cut.

    The first `days` of the glitches are cut into observations of the binary, end to end.
    """
    count = int(days * DAY // binary.duration)
    glitches = glitches[glitches.tau < count * binary.duration]
    observation, onset = np.divmod(glitches.tau, binary.duration)
    each = binary.deviations(replace(glitches, tau=binary.start + onset))
    snr = total_snr(glitches.beta, glitches.amplitude)
    rows = []
    for calibration in CALIBRATIONS:
        factor = calibration_factor(glitches.beta, calibration)
        # Sum by observation and by the lowest cut that spares the glitch, then up the cuts.
        cell = observation.astype(int) * len(CUTS) + np.searchsorted(CUTS, snr * factor)
        sums = [np.bincount(cell, factor * column, count * len(CUTS)) for column in each.T]
        shifts = np.abs(np.reshape(sums, (-1, count, len(CUTS))).cumsum(axis=2))
        for cut, shift in zip(CUTS, shifts.transpose(2, 1, 0), strict=True):
            worst = shift.max(axis=1)
            rows.append(
                {
                    "binary": binary.name,
                    "calibration": calibration,
                    "snr_cut": cut,
                    "observations": count,
                    "over_1": np.mean(worst > 1),
                    "over_3": np.mean(worst > 3),
                    "over_10": np.mean(worst > 10),
                    "one_parameter_over_1": np.mean(shift > 1),
                    "median_sigma": np.median(worst),
                }
            )
    return pd.DataFrame(rows)


def share_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of `shares` as percentages with their errors, in a column for each calibration."""
    count = rows.observations
    smoothed = (rows.over_1 * count + 0.5) / (count + 1)  # So that a share of 1 has an error
    errors = np.sqrt(smoothed * (1 - smoothed) / count)
    cells = [
        f"{100 * x:.0f} ± {max(100 * dx, 1):.0f}%"
        for x, dx in zip(rows.over_1, errors, strict=True)
    ]
    named = rows.assign(Binary=rows.binary, Arrivals=rows.arrivals.str.capitalize(), cell=cells)
    table = named.pivot_table("cell", ["Binary", "Arrivals"], "calibration", "first", sort=False)
    return table.reset_index().rename_axis(columns=None)


def full_fits(
    binary: Binary, glitches: Components, factors: Iterable[float], *, fit: LinearFit | None = None
) -> pd.DataFrame:
    """The linear shifts beside those of a non-linear fit [σ], with the glitches times each factor.

    There is no noise. Each fit starts from the last, so it follows the peak that began at the
    truth, and would not find a higher one elsewhere. `fit` is the binary's, if one is at hand.
    """
    fit = fit or binary.fit_for(glitches.tau)
    truth = np.array(list(binary.parameters.values()))
    low, high = np.array([_RANGES.get(name, (-np.inf, np.inf)) for name in fit.names]).T
    # For central differences: a hundredth of the error that each parameter would have alone
    steps = 0.01 / np.linalg.norm(fit.slopes, axis=1) / fit.sigma

    def model(x: FloatArray) -> FloatArray:
        values = dict(zip(fit.names, truth + x * fit.sigma, strict=True))
        return fit.vector(binary.signal(fit.frequency, **values))

    def slopes(x: FloatArray) -> FloatArray:
        return np.transpose([model(x + h) - model(x - h) for h in np.diag(steps)]) / (2 * steps)

    x, extra = np.zeros(len(truth)), fit.spectrum(glitches)
    clean, linear, rows = model(x), fit.shift(extra) / fit.sigma, []
    for factor in factors:
        data = clean + factor * fit.vector(extra)
        start = float(np.sum((model(x) - data) ** 2))
        x = least_squares(
            lambda x, data=data: model(x) - data,
            x,
            slopes,
            bounds=((low - truth) / fit.sigma, (high - truth) / fit.sigma),
            x_scale="jac",
            ftol=1e-4 / start,  # It stops when χ² falls by less than about 1e-4.
        ).x
        shifts = {"parameter": fit.names, "linear_sigma": factor * linear, "full_sigma": x}
        rows.append(pd.DataFrame({"binary": binary.name, "factor": factor, **shifts}))
    return pd.concat(rows, ignore_index=True)


def linear_reach(fits: pd.DataFrame, tolerance: float = 0.1) -> float:
    """The largest linear shift [σ] at which `full_fits` first differ by this share of it.

    Their relative difference grows in step with the shift, so it is interpolated in logarithms.
    """
    sizes = fits.assign(shift=fits.linear_sigma, error=fits.full_sigma - fits.linear_sigma)
    largest = sizes[["shift", "error"]].abs().groupby(fits.factor).max()
    error = (largest["error"] / largest["shift"]).cummax()
    return float(np.exp(np.interp(np.log(tolerance), np.log(error), np.log(largest["shift"]))))
