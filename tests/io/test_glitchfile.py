import h5py
import numpy as np
import pandas as pd
import pytest
from lisaglitch import Glitch, IntegratedShapeletGlitch
from lisainstrument import Instrument
from scipy import stats
from scipy.constants import speed_of_light
from scipy.optimize import curve_fit

from lpfglitch import generate
from lpfglitch.io.glitchfile import TEST_MASSES, write_glitch_file


def simulated_velocities(path, **sampling):
    """Each test mass's velocity as LISA Instrument's interferometers see it [pm/s]."""
    laser = 2.816e14
    instrument = Instrument(
        **sampling,
        physics_upsampling=1,
        aafilter=None,
        lock="six",
        central_freq=laser,
        offset_freqs=dict.fromkeys(Instrument.MOSAS, 0.0),
        glitches=str(path),
    )
    instrument.disable_all_noises()
    instrument.disable_dopplers()
    beatnotes = instrument.export_numpy_core().mosa_data.tmi_carriers
    # Light reflected by a test mass of velocity v is shifted by 2v/c, and the beatnote is the
    # adjacent laser's frequency less that light's.
    return {m: -beatnotes[str(m)] * speed_of_light / (2 * laser) / 1e-12 for m in TEST_MASSES}


def test_series_are_those_that_lisaglitch_writes(tmp_path):
    events = pd.DataFrame(
        [
            (0.0, 0.1, 1e-13, 12),
            (2047.9, 0.1, -3e-13, 12),  # on the seam of two chunks
            (2048.0, 30.0, 2e-12, 12),
            (2100.0, 5e4, 1e-12, 32),  # still rising at the end of the file
            (2200.0, 70.0, -1e-12, 32),
            (15000.0, 2.0, 5e-13, 12),  # after a flat stretch
        ],
        columns=["tau_s", "beta_s", "impulse_m_s", "test_mass"],
    )
    ours, theirs = str(tmp_path / "ours.h5"), str(tmp_path / "theirs.h5")
    write_glitch_file(events, ours, duration=20_000, dt=0.25, t0=1000)
    sampling = Glitch.read_file_sampling(ours)
    for tau, beta, impulse, mass in events.itertuples(index=False):
        glitch = IntegratedShapeletGlitch(impulse, beta, t_inj=1000 + tau, inj_point=f"tm_{mass}")
        glitch.write(theirs, *sampling)
    with h5py.File(ours) as a, h5py.File(theirs) as b:
        for name in b:
            np.testing.assert_allclose(a[name], b[name], rtol=0, atol=1e-24)
            assert a[name].attrs["injection_count"] == b[name].attrs["injection_count"]
        assert not a["tm_21"][:].any()

    IntegratedShapeletGlitch(1e-12, 1, t_inj=2000, inj_point="tm_21").write(ours, *sampling)
    with h5py.File(ours) as a:
        assert a["tm_21"][-1] == pytest.approx(1e-12, rel=1e-9, abs=0)


def test_file_holds_the_same_draw_spread_over_six_test_masses(tmp_path):
    events = generate(days=20, population="cold", out=tmp_path / "cold.h5", dt=10)
    plain = generate(days=20, population="cold")
    pd.testing.assert_frame_equal(events.drop(columns="test_mass"), plain, check_exact=True)
    with h5py.File(tmp_path / "cold.h5") as file:
        stored = pd.DataFrame(file["events"][:])
    pd.testing.assert_frame_equal(stored, events, check_exact=True)
    counts = stored.test_mass.value_counts()
    assert set(counts.index) == set(TEST_MASSES)
    assert stats.chisquare(counts).pvalue > 0.01


def test_a_span_with_no_glitch_gives_still_test_masses(tmp_path):
    generate(days=1e-6, out=tmp_path / "none.h5")
    with h5py.File(tmp_path / "none.h5") as file:
        assert len(file["events"]) == 0
        assert not any(file[f"tm_{mass}"][:].any() for mass in TEST_MASSES)


def test_lisainstrument_shows_a_glitch_at_its_time_and_size(tmp_path):
    t0, size, dt = 2e9, 8000, 0.25
    generate(days=size * dt / 86400, population="cold", rate_factor=6, out=tmp_path / "g.h5", t0=t0)
    with h5py.File(tmp_path / "g.h5") as file:
        events = pd.DataFrame(file["events"][:])
    velocities = simulated_velocities(tmp_path / "g.h5", size=size, dt=dt, t0=t0)
    time = np.arange(size) * dt

    def step(t, tau, beta, height):
        x = np.maximum((t - tau) / beta, 0)
        return height * (1 - (1 + x) * np.exp(-x))

    for mass, seen in velocities.items():
        own = events[events.test_mass == mass]
        steps = [step(time, e.tau_s, e.beta_s, e.impulse_m_s / 1e-12) for e in own.itertuples()]
        np.testing.assert_allclose(seen, sum(steps, 0 * time), rtol=0, atol=1e-5)

    alone = events.drop_duplicates("test_mass", keep=False).query("beta_s > 1")
    glitch = next(alone.itertuples())
    seen = velocities[glitch.test_mass]
    guess = [time[np.argmax(abs(seen) > abs(seen[-1]) / 100)], 5, seen[-1]]
    (tau, beta, height), _ = curve_fit(step, time, seen, guess)
    assert tau == pytest.approx(glitch.tau_s, abs=0.01)
    assert beta == pytest.approx(glitch.beta_s, rel=1e-3)
    assert height * 1e-12 == pytest.approx(glitch.impulse_m_s, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("dt", "ringing", "error"), [(1, 0.13, 0.05), (0.25, 0.08, 2e-3), (0.0625, 0.008, 3e-5)]
)
def test_the_shortest_glitch_rings_between_samples_but_is_right_in_band(
    tmp_path, dt, ringing, error
):
    """The manual's figures are what LISA Instrument's own interpolation gives."""
    tau = 20 + (20 + max(dt / 8, 1 / 64)) * np.arange(8)  # Every phase of the file's samples
    events = pd.DataFrame({"tau_s": tau, "beta_s": 0.1, "impulse_m_s": 1e-12, "test_mass": 12})
    write_glitch_file(events, tmp_path / "g.h5", duration=400, dt=dt, t0=0.0)
    overshoots, errors, s = [], [], 2j * np.pi * 0.025
    velocity = simulated_velocities(tmp_path / "g.h5", size=64 * 180, dt=1 / 64, t0=0.0)[12]
    for before, onset in enumerate(tau):
        step = velocity[round(64 * onset) + np.arange(-512, 513)] - before
        overshoots.append(max(step.max() - 1, -step.min()))
        transform = np.diff(step) @ np.exp(-s * (np.arange(-512, 512) + 0.5) / 64)
        errors.append(abs(transform * (1 + s * 0.1) ** 2 - 1))
    assert (max(overshoots), max(errors)) == pytest.approx((ringing, error), rel=0.15)
