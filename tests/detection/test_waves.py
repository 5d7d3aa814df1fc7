"""A brief wave, or the kink of a long one, is no glitch, and hides none that lies beside it."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import lpfglitch
from lpfglitch import search

TIME = np.arange(43_200.0)


def glitches_of(result):
    return result.events.query("quality != 'disturbance'")


@pytest.mark.parametrize("delay", [170, 400])
@pytest.mark.parametrize("frequency", [0.006, 0.015])
def test_a_glitch_in_a_ringdown_is_measured_and_the_ringdown_stays(inject, frequency, delay):
    glitch = lpfglitch.waveform(TIME, tau=20_000 + delay, beta=5, amplitude=2e-12)
    cycles = frequency * (TIME - 20_000).clip(0)
    rest = inject(days=0.5) + 2e-14 * np.exp(-cycles / 6) * np.sin(2 * np.pi * cycles)
    result = search(rest + glitch, fs=1)
    (event,) = glitches_of(result).itertuples()
    assert event.tau_s == pytest.approx(20_000 + delay, abs=2)
    assert event.net_impulse_m_s == pytest.approx(2e-12, rel=0.1, abs=0)
    assert np.abs(result.residual.read() - rest).max() < 0.15 * glitch.max()


@pytest.mark.parametrize("phase", [0, 1.2])
@pytest.mark.parametrize(("frequency", "amplitude"), [(0.004, 1e-13), (0.02, 1e-12), (0.06, 1e-11)])
def test_a_switched_line_makes_no_good_row(inject, frequency, amplitude, phase):
    values = inject((6000, 3, 50), (20_000, 2, -300), days=0.5)
    line = amplitude * np.sin(2 * np.pi * frequency * (TIME - 14_000) + phase)
    events = search(values + line * (np.abs(TIME - 20_500) < 6500), fs=1).events
    good = events.query("quality == 'good'")
    assert good["tau_s"].tolist() == pytest.approx([6000, 20_000], abs=4)
    assert np.sign(good["net_impulse_m_s"]).tolist() == [1, -1]


@pytest.mark.parametrize("seed", range(3))
def test_a_line_that_a_filter_bends_at_the_start_costs_no_glitch(inject, seed):
    line = 8e-12 * np.sin(2 * np.pi * 0.08 * np.cumsum(1 + 0.02 * np.sin(TIME / 5000)) + seed)
    values = inject((9000, 2, 100), (25_000, 200, -200), days=0.5, seed=seed) + line
    values = signal.sosfiltfilt(signal.butter(2, 0.3, fs=1, output="sos"), values)
    good = search(values, fs=1).events.query("quality == 'good'")
    assert good["tau_s"].tolist() == pytest.approx([9000, 25_000], abs=8)


@pytest.mark.parametrize("seed", range(3))
def test_the_swings_of_a_slow_wave_stay_in_the_data_beside_a_louder_glitch(seed):
    lisa = lpfglitch.Lisa()
    table = pd.DataFrame({"tau_s": [30_000], "beta_s": 140, "snr": 300, "source": "tm_13"})
    run = lpfglitch.simulate(days=0.7, fs=0.1, seed=seed, glitches=table, instrument=lisa)
    since = 10 * np.arange(len(run.series)) - 29_000
    phase = 2 * np.pi * 7e-4 * since + seed + 2 * np.pi / 3 * np.arange(3)[:, None]
    wave = np.exp(-((since / 2000) ** 2)) * np.cos(phase)
    wave *= 40 * np.sqrt(lisa.psd(7e-4)[0] / 2500)
    (event,) = glitches_of(
        search((run.series.read() + wave).T, fs=0.1, instrument=lisa)
    ).itertuples()
    assert event.arm == "31"
    assert event.net_impulse_m_s == pytest.approx(run.truth["impulse_m_s"][0], rel=0.15, abs=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("frequency", [0.0165, 0.018])
def test_a_line_that_is_switched_near_the_top_of_tdis_band_makes_no_good_row(frequency, seed):
    lisa, time = lpfglitch.Lisa(), np.arange(0, 43_200, 2.5)
    run = lpfglitch.simulate(days=0.5, fs=0.4, seed=seed, glitches=pd.DataFrame(), instrument=lisa)
    force = 3e-13 * np.sin(2 * np.pi * frequency * time + seed) * (np.abs(time - 20_000) < 2000)
    transfer = lisa.sources["tm_23"].transfer(np.fft.rfftfreq(len(time), 2.5))
    values = run.series.read() + np.fft.irfft(np.fft.rfft(force) * transfer)
    events = search(values.T, fs=0.4, instrument=lisa).events
    assert len(events)
    assert "good" not in set(events["quality"])


@pytest.mark.parametrize("phase", [0, 1, 2])
def test_the_loud_kink_of_a_line_above_the_band_is_not_good(inject, phase):
    line = 1e-11 * np.sin(2 * np.pi * 0.062 * TIME + phase) * (np.abs(TIME - 20_000) < 1500)
    low_pass = signal.butter(8, 0.07, fs=1, output="sos")
    events = search(signal.sosfiltfilt(low_pass, inject(days=0.5) + line), fs=1).events
    assert len(events)
    assert "good" not in set(events["quality"])


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("cycles", [4, 6])
def test_a_line_that_is_switched_every_few_cycles_makes_hardly_a_good_row(inject, cycles, regular):
    frequency, time = 0.008, TIME[:21_600]
    lengths = np.full(99, 1.03) if regular else np.random.default_rng(0).uniform(0.7, 1.3, 99)
    on = np.searchsorted(np.cumsum(lengths * cycles / frequency), time) % 2
    line = 1e-13 * on * np.sin(2 * np.pi * frequency * time + 1)
    events = search(inject(days=0.25) + line, fs=1).events
    assert (events["quality"] == "good").mean() < 0.05


@pytest.mark.parametrize("onset", [19_150, 20_850])
def test_a_glitch_where_a_loud_packet_fades_is_listed(inject, onset):
    packet = 2e-12 * np.exp(-(((TIME - 20_000) / 250) ** 2)) * np.sin(2 * np.pi * 0.008 * TIME)
    values = inject((onset, 1, 160), days=0.5)
    (alone,) = search(values, fs=1).events.itertuples()
    (event,) = glitches_of(search(values + packet, fs=1)).itertuples()
    assert event.tau_s == pytest.approx(onset, abs=3)
    assert event.net_impulse_m_s == pytest.approx(alone.net_impulse_m_s, rel=0.15, abs=0)
