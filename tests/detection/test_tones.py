"""A loud tone that wanders or is switched is subtracted, and then costs a glitch nothing."""

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch import search

TIME = np.arange(43_200.0)
GLITCHES = [(6000, 3, 50), (21_000, 200, -30), (24_000, 20, 300), (38_000, 2, -40)]


def wandering(frequency, wander=0.04):
    return np.sin(2 * np.pi * frequency * np.cumsum(1 + wander * np.sin(TIME / 4000)))


def switched(frequency, start=15_000, stop=27_000):
    return np.sin(2 * np.pi * frequency * TIME + 1) * ((start < TIME) & (stop > TIME))


def assert_as_without(result, values):
    """The glitches' rows are those of the same `values` without the tone."""
    rows, alone = result.events.query("quality != 'disturbance'"), search(values, fs=1).events
    assert rows["quality"].tolist() == ["good"] * len(GLITCHES)
    for column in ("snr", "net_impulse_m_s"):
        assert rows[column].tolist() == pytest.approx(alone[column].tolist(), rel=0.1, abs=0)
    assert rows["noise_factor"].max() < 1.05


@pytest.mark.parametrize("frequency", [0.004, 0.02, 0.07])
def test_a_wandering_tone_costs_no_snr_and_no_time_between_gaps(inject, frequency):
    values = inject(*GLITCHES, days=0.5)
    values[11_000:11_400] = values[30_000:32_000] = np.nan
    result = search(values + 3e-12 * wandering(frequency), fs=1)
    assert_as_without(result, values)
    assert result.searched_s > 0.92 * len(TIME)


@pytest.mark.parametrize("frequency", [0.003, 0.04])
def test_a_switched_tone_is_one_row_and_stays_in_the_cleaned_data(inject, frequency):
    values, tone = inject(*GLITCHES, days=0.5), 5e-12 * switched(frequency)
    result = search(values + tone, fs=1)
    assert_as_without(result, values)
    (row,) = result.events.query("quality == 'disturbance'").itertuples()
    assert row.kind == "lasting"
    ends = row.tau_s, row.tau_s + row.duration_s
    assert ends == pytest.approx((15_000, 27_000), abs=150 + 2.5 / frequency)
    # Its switches are not searched.
    assert 0.9 * len(TIME) < result.searched_s < search(values, fs=1).searched_s - 4 / frequency
    assert np.abs(result.residual.read() - tone - inject(days=0.5)).max() < 1e-2 * tone.max()


def test_a_glitch_in_a_tones_first_cycle_is_not_vouched_for(inject):
    values = inject((300, 3, 50), (20_000, 3, 50), days=0.5)
    events = search(values + 1e-13 * wandering(0.003), fs=1).events
    assert events.query("quality != 'disturbance'")["quality"].tolist() == ["poor", "good"]


def test_the_whitened_residual_under_a_tone_is_the_noise_alone(inject, whiten):
    noise = inject(days=0.5)
    alone, under = (whiten(x) for x in (noise, noise + 1e-12 * wandering(0.01)))
    assert under.tonal.tones[0].snr > 1e4
    frequency = np.array([0.003, 0.009, 0.01, 0.011, 0.03])
    np.testing.assert_allclose(under.noise(frequency), alone.noise(frequency), rtol=0.2)
    assert under.power(np.array([200, 43_000])) == pytest.approx(1, abs=0.05)


def test_a_switched_force_in_tdi_hides_no_glitch():
    lisa, fs = lpfglitch.Lisa(arms=(8.35, 8.24, 8.3)), 0.2
    table = pd.DataFrame({"tau_s": [8000, 21_000], "beta_s": [5, 150], "snr": [40, -30]})
    table["source"] = ["tm_23", "tm_12"]
    run = lpfglitch.simulate(days=0.5, fs=fs, glitches=table, instrument=lisa)
    force = np.fft.rfft(1e-12 * switched(0.006)[::5])
    transfer = lisa.sources["tm_12"].transfer(np.fft.rfftfreq(len(TIME) // 5, 1 / fs))
    events = search(run.series.read().T + np.fft.irfft(force * transfer).T, fs=fs, instrument=lisa)
    rows = events.events.query("quality != 'disturbance'")
    assert rows["arm"].tolist() == ["23", "12"]
    assert rows["snr"].tolist() == pytest.approx([40, 30], rel=0.2)


CYCLES = 0.01 * (TIME - 20_000).clip(0)
BEFORE = np.logaddexp(0, 0.02 * (30_000 - TIME)) / 2
PITCH = 0.01 * (1 + 3 * BEFORE) ** -0.375
NO_TONES = {
    "ringdown": np.exp(-CYCLES / 15) * np.sin(2 * np.pi * CYCLES),
    "wave packet": np.exp(-(((TIME - 20_000) / 1500) ** 2)) * np.sin(0.02 * np.pi * TIME),
    "inspiral": (PITCH / 0.01) ** 2 * (TIME < 30_100) * np.sin(2 * np.pi * np.cumsum(PITCH)),
    "row of glitches": (TIME % 200) / 10 * np.exp(-(TIME % 200) / 10),
}


@pytest.mark.parametrize("name", NO_TONES)
def test_what_fades_or_sweeps_or_has_harmonics_is_no_tone(inject, whiten, name):
    assert whiten(inject(days=0.5) + 1e-12 * NO_TONES[name]).tonal.tones == []


@pytest.mark.parametrize("phase", [0, 1.3, 2.6, 4])
def test_a_slow_tone_that_has_bent_the_noise_estimate_is_still_fitted(inject, phase):
    values = inject(*GLITCHES, days=0.5)
    cycles = 0.003 * np.cumsum(1 + 0.05 * np.sin(TIME / 7000))
    assert_as_without(search(values + 1e-12 * np.sin(2 * np.pi * cycles + phase), fs=1), values)


def test_a_tone_that_fades_slowly_is_fitted(inject):
    values = inject(*GLITCHES, days=0.5)
    tone = 5e-12 * np.exp(-TIME / 12_000) * wandering(0.008, wander=0.005)
    assert_as_without(search(values + tone, fs=1), values)


@pytest.mark.parametrize(("frequency", "period"), [(0.012, 1500), (0.04, 5000)])
def test_a_tone_that_is_switched_regularly_makes_no_good_row(inject, frequency, period):
    on = np.sin(2 * np.pi * TIME / period + 1) > 0
    tone = 1e-13 * on * np.sin(2 * np.pi * frequency * TIME)
    events = search(inject((20_400, 3, 300), days=0.5) + tone, fs=1).events
    assert events.query("quality == 'good'")["tau_s"].tolist() == pytest.approx([20_400], abs=3)


def test_steady_lines_do_not_seem_switched_at_the_records_ends(inject):
    glitches = [(900, 3, 50), (2500, 3, -100), (41_500, 3, 50)]
    tones = sum(1e-13 * np.sin(2 * np.pi * f * TIME + 1) for f in (0.004, 0.009, 0.021))
    events = search(inject(*glitches, days=0.5) + tones, fs=1).events
    found = events.query("quality != 'disturbance'")["tau_s"].tolist()
    assert found == pytest.approx([x[0] for x in glitches], abs=3)
