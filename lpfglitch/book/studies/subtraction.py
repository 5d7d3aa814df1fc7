"""Three ways to deal with glitches, tried on simulated days of TDI data with the blind search.

A day is periodic, so its transform needs no window. The binary is taken as found, and its fit as
linear. Each shift is measured from the fit to the same day without glitches, in that fit's σ.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft
from scipy.optimize import least_squares
from scipy.signal.windows import tukey

from lpfglitch.book.studies import binaries
from lpfglitch.book.studies.science import LISA, Binary, massive
from lpfglitch.detection.api import search
from lpfglitch.lisa.snr import total_snr
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import PASSBAND
from lpfglitch.series import DAY, Series

#: The time step of the Spritz data [s].
DT = 5.0
#: When the binary merges, after the day's start [s].
MERGER = 0.75 * DAY
STRATEGIES = ("ignore", "subtract first", "fit jointly")

_SIZE = int(DAY / DT)
_FREQUENCY = fft.rfftfreq(_SIZE, DT)
_ROLL_OFF = tukey(2 * len(_FREQUENCY), 1 - PASSBAND)[len(_FREQUENCY) :]
_BAND = (_FREQUENCY > 0) & (_ROLL_OFF == 1)


def last_day(total_mass: float | None = None) -> Binary:
    """The last 18 hours of a massive binary, on the clock of a day of data."""
    month = massive(total_mass)
    start = month.parameters["merger_time"] - MERGER

    def signal(frequency: FloatArray, **parameters: float) -> ComplexArray:
        spectrum = partial(month.signal, inspiral=MERGER)(frequency, **parameters)
        return spectrum * np.exp(2j * np.pi * frequency * start)

    return Binary(month.name, signal, month.parameters, _FREQUENCY[_BAND], 0, DAY)


def galactic_day() -> Binary:
    """A day of the Galactic binary, which can tell only its amplitude, frequency and phase."""
    free = {x: binaries.WHITE_DWARFS[x] for x in ("amplitude", "wave_frequency", "phase")}
    fixed: dict[str, Any] = binaries.WHITE_DWARFS | {"duration": DAY}
    signal = partial(binaries.galactic_binary, **fixed)
    return Binary("Galactic", signal, free, _FREQUENCY[_BAND], 0, DAY)


def days() -> list[Binary]:
    """The chapter's four binaries, each in one day of data."""
    return [*map(last_day, (1e5, None, 1e7)), galactic_day()]


def day_of(glitches: Components, number: int) -> Components:
    """The glitches of one day, counted from 0, on that day's clock."""
    chosen = glitches[glitches.tau // DAY == number]
    return replace(chosen, tau=chosen.tau % DAY)


def first_biased_day(binary: Binary, glitches: Components, *, by: float) -> Components:
    """The first `day_of` glitches that, if ignored, shift a parameter by more than so many σ."""
    for number in range(int(glitches.tau.max() // DAY)):
        day = day_of(glitches, number)
        if np.abs(binary.fit.shift(_spectrum(day, binary.frequency)) / binary.fit.sigma).max() > by:
            return day
    raise ValueError(f"no day shifts the binary {binary.name} by {by}σ")


@dataclass(frozen=True, eq=False)
class Trial:
    """What each strategy made of one day.

    Attributes:
        binary: Its name.
        glitches: Those in the data.
        models: For each strategy, the glitches that it took out.
        shifts: For each, the shift of every parameter [σ].
        widening: The joint fit's σ over that of a day without glitches.
        disturbances: The stretches that the first search set aside as no glitch.
    """

    binary: str
    glitches: Components
    models: dict[str, Components]
    shifts: dict[str, FloatArray]
    widening: FloatArray
    disturbances: pd.DataFrame

    def row(self) -> dict[str, Any]:
        """The largest shift of each strategy [σ], and the largest widening."""
        worst = {name: np.abs(shift).max() for name, shift in self.shifts.items()}
        return {"binary": self.binary, **worst, "widening": self.widening.max()}

    def marks(self) -> pd.DataFrame:
        """The onset and SNR of each true glitch and of each one fitted, and the disturbances."""
        sets = {"truth": self.glitches} | {x: self.models[x] for x in STRATEGIES[1:]}
        tables = [
            pd.DataFrame({"kind": kind, "tau_s": x.tau, "snr": total_snr(x.beta, x.amplitude)})
            for kind, x in sets.items()
        ]
        aside = self.disturbances[["tau_s", "duration_s"]].assign(kind="disturbance")
        return pd.concat([*tables, aside], ignore_index=True).assign(binary=self.binary)


def trial(binary: Binary, glitches: Components, rng: np.random.Generator) -> Trial:
    """Simulate a day, and fit the binary in it by each of `STRATEGIES`.

    Subtracting first searches the data, binary and all, and takes out every glitch found. Fitting
    jointly searches what the binary's fit leaves, and then fits the binary and those glitches.
    """
    fit, amplitudes = binary.fit, LISA.noise_amplitudes(_FREQUENCY)
    draws = rng.normal(size=(len(_FREQUENCY), 2 * amplitudes.shape[-1])).view(complex)
    noise = np.einsum("fcn,fn->cf", amplitudes, draws) * np.sqrt(DAY / 4)
    extra = _spectrum(glitches, _FREQUENCY)
    signal = binary.signal(_FREQUENCY, **binary.parameters)
    first, disturbances = _search(noise + (signal + extra) * _ROLL_OFF)

    # The binary's best fit, as its true signal and a step along its derivatives
    rest = noise + extra * _ROLL_OFF
    step = 1e-4 * fit.shift(rest[:, _BAND])
    moved = [
        binary.signal(_FREQUENCY, **dict(zip(fit.names, values, strict=True)))
        for values in np.array(list(binary.parameters.values())) + np.array([step, -step])
    ]
    second, _ = _search(rest - (moved[0] - moved[1]) / 2e-4 * _ROLL_OFF)
    joint, widening = _fit_jointly(binary, rest[:, _BAND], second)

    models = dict(zip(STRATEGIES, [Components.of(), first, joint], strict=True))
    shifts = {
        name: fit.shift(extra[:, _BAND] - _spectrum(model, fit.frequency)) / fit.sigma
        for name, model in models.items()
    }
    return Trial(binary.name, glitches, models, shifts, widening, disturbances)


def _spectrum(glitches: Components, frequency: FloatArray) -> ComplexArray:
    total = np.zeros((3, len(frequency)), complex)
    return total + glitches.spectra(frequency).sum(axis=0) if len(glitches) else total


def _search(spectrum: ComplexArray) -> tuple[Components, pd.DataFrame]:
    values = fft.irfft(spectrum, _SIZE).T / DT
    result = search(Series(values, 1 / DT, channels=LISA.channel_names), instrument=LISA)
    disturbances = result.events[result.events.quality == "disturbance"]
    return Components.from_table(result.components, LISA), disturbances


def _fit_jointly(
    binary: Binary, data: ComplexArray, found: Components
) -> tuple[Components, FloatArray]:
    """The glitches that fit best beside the binary, and how much they widen its errors.

    The binary's fit is linear, so fitting it too is projecting its derivatives out.
    """
    fit, f = binary.fit, binary.frequency
    if not len(found):
        return found, np.ones(len(fit.names))
    slopes = fit.slopes.T * fit.sigma
    basis = np.linalg.qr(slopes)[0]

    def projected(vectors: FloatArray) -> FloatArray:
        return vectors - basis @ (basis.T @ vectors)

    def glitches(x: FloatArray) -> Components:
        delay, stretch, gain = x.reshape(3, -1)
        beta, amplitude = found.beta * np.exp(stretch), found.amplitude * (1 + gain)
        return replace(found, tau=found.tau + delay, beta=beta, amplitude=amplitude)

    def jacobian(x: FloatArray) -> FloatArray:
        now = glitches(x)
        spectra, beta = now.spectra(f), now.beta[:, None, None]
        by_tau, by_beta = shapelet.log_derivatives(f, beta=beta)
        by_gain = (found.amplitude / now.amplitude)[:, None, None]
        return fit.vector(
            np.concatenate([spectra * by for by in (by_tau, by_beta * beta, by_gain)])
        ).T

    limit = np.repeat([np.inf, 5, np.inf], len(found))  # A short glitch's β is all but free.
    best = least_squares(
        lambda x: projected(fit.vector(_spectrum(glitches(x), f) - data)),
        np.zeros(3 * len(found)),
        lambda x: projected(jacobian(x)),
        bounds=(-limit, limit),
        x_scale="jac",
        ftol=1e-6,
    )
    nuisance = np.linalg.qr(jacobian(best.x))[0]
    narrowed = slopes - nuisance @ (nuisance.T @ slopes)
    return glitches(best.x), np.linalg.norm(np.linalg.pinv(narrowed), axis=1)
