"""The mission's own simulators in a row: LISA Glitch, then LISA Instrument, then PyTDI.

The simulators pass files to each other, so this module does too.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from lisainstrument import Instrument
from lisainstrument.streams import (
    SchedulerConfigSerial,
    StreamBundle,
    store_bundle_numpy,
    stream_downsample,
)
from pytdi import Data
from pytdi.ortho import compute_factorized_ortho
from scipy.constants import speed_of_light

from lpfglitch.io.files import PathLike
from lpfglitch.lisa.instrument import PAPER_LISA, Lisa
from lpfglitch.lisa.noise import ACCELERATION_ASD, METROLOGY_ASD
from lpfglitch.lisa.response import LINKS, TO_AET, injected
from lpfglitch.model.arrays import FloatArray

#: The frequency of the lasers [Hz].
LASER_FREQUENCY = 2.816e14
#: How many times quicker than its measurements LISA Instrument runs its physics, by default.
UPSAMPLING = 4
# Samples that the delays' interpolation reaches across, beyond the eight arms of TDI itself.
_INTERPOLATION_REACH = 100
# With its default chunks the simulator needs 1.5 GB for a day.
_IN_CHUNKS = SchedulerConfigSerial(chunk_size=2**15)


@dataclass(frozen=True)
class Tdi:
    """Simulated TDI.

    Attributes:
        time: The time of each sample [s].
        channels: The three channels in fractional frequency, with shape (3, samples).
        dt: The sampling step [s].
    """

    time: FloatArray
    channels: FloatArray
    dt: float


def simulate_tdi(
    glitch_file: PathLike | None,
    *,
    duration: float,
    dt: float = 0.25,
    seed: int | None = None,
    instrument: Lisa = PAPER_LISA,
    orbit_file: PathLike | None = None,
    t0: float = 0.0,
) -> Tdi:
    """Run LISA Instrument for `duration` [s] from `t0`, and form TDI with PyTDI.

    Without an orbit file this is the paper's idealised LISA: fixed arms, six free lasers without
    noise, and no anti-aliasing filter. The data then hold up to about 0.02/dt. Above that the
    simulator's noise falls short of its model, and a glitch with β below dt is aliased.

    The delays spoil the start and the end, so 100 samples are cut from each, and 67 s more from
    the start. With an orbit file it is twice as many samples.

    Args:
        glitch_file: A LISA Glitch file, or None for no glitches.
        duration: The length to simulate [s].
        dt: The sampling step [s].
        seed: Draws the SciRD's two noises. With None there is no noise.
        instrument: The fixed arms, the generation and the channels. By default, the paper's A, E
            and T.
        orbit_file: A file of LISA Orbits. It brings moving arms, Doppler shifts, locked lasers
            with their noise, and the simulator's anti-aliasing filter, scaled to `dt`. The filter
            passes up to 0.275/dt, and its delay is taken out of the times.
        t0: The time of the first sample [s].
    """
    setup: dict[str, Any] = {"aafilter": ("kaiser", 240, 0.275 / dt, 0.725 / dt)}
    if orbit_file is None:
        setup = {"aafilter": None, "physics_upsampling": 1, "lock": "six", "fplan": 0.0}
        setup["orbits"] = dict(zip(LINKS, instrument.delays, strict=True))
        setup["offset_freqs"] = dict.fromkeys(LINKS, 0.0)
    else:
        setup |= {"orbits": str(orbit_file), "orbit_dataset": "tcb/ltt"}
    simulator = Instrument(
        size=round(duration / dt),
        dt=dt,
        t0=float(t0),
        seed=seed or 0,
        central_freq=LASER_FREQUENCY,
        glitches=None if glitch_file is None else str(glitch_file),
        testmass_asds=ACCELERATION_ASD,
        oms_asds=(METROLOGY_ASD, 0.0, 0.0, 0.0, 0.0, 0.0),
        **setup,
    )
    noises = ["test-mass", "oms"] + ["laser"] * (orbit_file is not None)
    simulator.disable_all_noises(excluding=None if seed is None else noises)
    tdi = compute_factorized_ortho(_measured(simulator), generation=instrument.tdi)
    reach = _INTERPOLATION_REACH * (1 if orbit_file is None else 2)
    kept = slice(round(8 * max(instrument.delays) / dt) + reach, -reach)
    channels = np.stack([tdi[name][kept] for name in "AET"]) / LASER_FREQUENCY
    time = t0 + np.arange(0.0, simulator.size)[kept] * dt - simulator.aafilter_group_delay
    if instrument.channels == "XYZ":
        channels = TO_AET.T @ channels
    return Tdi(time, channels[: len(instrument.channels)], dt)


def _measured(simulator: Instrument) -> Data:
    """The beatnotes' fluctuations and the ranges, from a simulator whose clocks are perfect.

    Its own exports hold far more, and resample each stream to the clocks' time. That changes
    nothing here and costs most of a run, so the streams are taken in proper time.
    """
    model, bundle, streams = simulator.get_model(), StreamBundle(), {}
    for link in LINKS:
        streams[f"d_{link}"] = model.tps_mprs[link]
        for name in ("sci", "tmi", "ref"):
            streams[f"{name}_{link}"] = getattr(model, f"tps_{name}_carrier_fluctuations")[link]
            # A noise starts where it is first needed. One resampled value keeps a seed's own draws.
            resampled = getattr(model, f"{name}_carrier_fluctuations")[link]
            bundle.add(("first", name, link), resampled, (0, 1))
    downsampled = stream_downsample(simulator.physics_upsampling, 0)
    for name, stream in streams.items():
        bundle.add((name,), downsampled(model.aafilter(stream)), (0, simulator.size))
    stored = store_bundle_numpy(bundle, bundle.output_ids, cfgscheduler=_IN_CHUNKS).as_dict()
    series = {name: stored[(name,)] for name in streams}
    delays = {f"d_{link}": series.pop(f"d_{link}") for link in LINKS}
    if all(np.ptp(delay) == 0 for delay in delays.values()):
        return Data(series, {name: float(x[0]) for name, x in delays.items()}, simulator.fs)
    data = Data(series, delays, simulator.fs)
    data.compute_delay_derivatives()
    return data


def write_glitches(
    glitches: pd.DataFrame, path: PathLike, *, duration: float, dt: float, t0: float = 0.0
) -> None:
    """Have LISA Glitch write rows of `tau_s, beta_s, impulse_m_s, source` to a new file.

    It takes a test mass's velocity in m/s, and a readout's error in Hz.
    """
    from lisaglitch import IntegratedShapeletGlitch  # It loads torch.

    for row in glitches.to_dict("records"):
        point, level = row["source"], row["impulse_m_s"]
        if point.startswith("readout"):
            point = f"readout_isi_carrier_{point[-2:]}"
            level *= LASER_FREQUENCY / speed_of_light
        glitch = IntegratedShapeletGlitch(level, row["beta_s"], t_inj=row["tau_s"], inj_point=point)
        glitch.write(str(path), dt=float(dt), size=round(duration / dt) + 1, t0=float(t0))


def simulate_glitch(
    *, tau: float, beta: float, impulse: float, injection: str, duration: float, dt: float = 0.25
) -> Tdi:
    """One glitch through the whole chain, without noise (Fig. 10 of the paper)."""
    row = {"tau_s": tau, "beta_s": beta, "impulse_m_s": impulse, "source": injected(injection).name}
    with TemporaryDirectory() as folder:
        path = Path(folder) / "glitch.h5"
        write_glitches(pd.DataFrame([row]), path, duration=duration, dt=dt)
        return simulate_tdi(path, duration=duration, dt=dt)
