"""Draw a list of synthetic glitches."""

import math
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd

from lpfglitch.catalog.published import calibration_factor
from lpfglitch.errors import InputError
from lpfglitch.generator.arrivals import Arrivals
from lpfglitch.generator.model import Generator, choose_population
from lpfglitch.io.files import PathLike
from lpfglitch.io.tables import write_table
from lpfglitch.series import DAY

ARRIVALS = ("poisson", "clustered")
_MOST_GLITCHES, _MOST_SAMPLES = 20_000_000, 10_000_000_000


def generate(
    *,
    days: float,
    seed: int = 0,
    population: str = "ordinary",
    arrivals: str = "poisson",
    rate_factor: float = 1.0,
    out: PathLike | None = None,
    model: Generator | PathLike | None = None,
    dt: float = 0.25,
    t0: float = 0.0,
    calibration: str = "impulse",
) -> pd.DataFrame:
    """Draw synthetic glitches like those that LISA Pathfinder saw (Sec. V B).

    Args:
        days: The span to fill [days].
        seed: The same seed and options give the same glitches, whatever `out` is.
        population: "ordinary" or "cold" runs.
        arrivals: "poisson", the paper's model, or "clustered", fitted to the published intervals.
            Both have the same mean rate.
        rate_factor: Multiplies the rate. At 1 the whole list has the rate of Pathfinder's two test
            masses together, so 3 gives each of LISA's six the rate of one of Pathfinder's.
        out: A file to write: a `.csv` table, or a `.h5` LISA Glitch file in which each glitch
            moves one of the six test masses, chosen at random.
        model: A generator from `fit_generator`, or its file. The default is the stored one, which
            was fitted to the published catalog.
        dt: The time step of a `.h5` file [s].
        t0: The time of a `.h5` file's first sample [s]. Give the simulation's own start.
        calibration: How to read the published amplitudes, as for `published_catalog`. It rescales
            each impulse, and changes nothing else. Keep the default for a `model` of your own
            search, whose impulses need no calibration.

    Returns:
        One row for each glitch, sorted by time: the onset `tau_s` [s after the start], the damping
        time `beta_s` [s] and the signed impulse `impulse_m_s` [m/s]. If `out` is a LISA Glitch
        file, `test_mass` says which one each glitch moves, such as 12.
    """
    for name, value in {"days": days, "rate_factor": rate_factor, "dt": dt}.items():
        check_positive(name, value)
    if not (isinstance(t0, Real) and math.isfinite(t0)):
        raise InputError(f"t0 must be a time in seconds, not {t0!r}.")
    if arrivals not in ARRIVALS:
        raise InputError(f"arrivals must be 'poisson' or 'clustered', not {arrivals!r}.")
    calibration_factor(1, calibration)  # Refuses an unknown one
    times, shapes, masses = random_stream(seed).spawn(3)
    duration = days * DAY
    glitch_file = out is not None and _is_glitch_file(Path(out), duration / dt)

    chosen = choose_population(model, population)
    rate = chosen.arrivals.rate * rate_factor
    if rate * duration > _MOST_GLITCHES:
        raise InputError(
            f"{days:g} days would hold about {rate * duration:.2g} glitches, over the limit of "
            f"{_MOST_GLITCHES:,}. Draw shorter spans, each with its own seed."
        )
    process = Arrivals.poisson(rate) if arrivals == "poisson" else chosen.arrivals.at_rate(rate)
    tau = process.draw(duration, times)
    beta, impulse = chosen.draw(len(tau), shapes)
    impulse *= calibration_factor(beta, calibration)
    events = pd.DataFrame({"tau_s": tau, "beta_s": beta, "impulse_m_s": impulse})

    if out is not None and glitch_file:
        from lpfglitch.io.glitchfile import TEST_MASSES, write_glitch_file

        events["test_mass"] = masses.choice(TEST_MASSES, len(events))
        write_glitch_file(events, out, duration=duration, dt=dt, t0=t0)
    elif out is not None:
        write_table(events, out)
    return events


def check_positive(name: str, value: object) -> None:
    """Refuse an option that is not a finite number above zero."""
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a number above zero, not {value!r}.")


def random_stream(seed: int) -> np.random.Generator:
    """The random numbers of a user's seed."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
    return np.random.default_rng(seed)


def _is_glitch_file(out: Path, samples: float) -> bool:
    suffix = out.suffix.lower()
    if suffix not in (".csv", ".h5", ".hdf5") or out.is_dir():
        raise InputError(
            f"{out}: name a file that ends in .csv for a table, or in .h5 for a LISA Glitch file."
        )
    if suffix != ".csv" and samples > _MOST_SAMPLES:
        raise InputError(
            f"{out} would have {samples:.2g} samples for each test mass, over the limit of "
            f"{_MOST_SAMPLES:.0e}. Ask for fewer days or a longer dt, or write a .csv table."
        )
    return suffix != ".csv"
