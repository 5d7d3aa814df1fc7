"""Lines that wander are taken out, and hide little. The manual says how loud they may be."""

import numpy as np
import pytest
from scipy import fft

from lpfglitch import search
from lpfglitch.detection import lines
from lpfglitch.detection.gaps import inside

TIME = np.arange(2 * 86_400.0)


def wandering(frequency, amplitude, wander=0.05):
    return amplitude * np.sin(2 * np.pi * frequency * np.cumsum(1 + wander * np.sin(TIME / 7000)))


@pytest.mark.parametrize(
    ("frequency", "amplitude"), [(3e-3, 1e-12), (0.01, 1e-12), (0.03, 1e-12), (0.03, 1e-11)]
)
def test_a_loud_line_makes_no_row_and_hides_no_glitch(inject, frequency, amplitude):
    values = inject((5e4, 2, 30), days=2)
    result = search(values + wandering(frequency, amplitude), fs=1)
    (event,) = result.events.itertuples()
    assert event.quality == "good"
    assert event.tau_s == pytest.approx(5e4, abs=5)
    # The notch takes its part of the glitch's band, which in ten draws costs up to a tenth.
    assert 0.85 < event.snr / search(values, fs=1).events["snr"].item() < 1.02
    assert result.searched_s > 0.95 * len(TIME)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("beta", "snr"), [(0.1, 1e5), (3, 1e5), (2, 1e6)])
def test_a_loud_glitchs_ringing_in_a_short_record_is_no_line(inject, beta, snr, seed):
    events = search(inject((4000.4, beta, snr), days=0.25, seed=seed), fs=1).events
    assert events["tau_s"].tolist() == pytest.approx([4000.4], abs=0.1)
    assert events["snr"][0] == pytest.approx(snr, rel=0.1)


def test_a_loud_glitch_is_seen_where_a_faint_line_rings(inject, whiten):
    values = inject((TIME[-1000], 2, 200), days=2) + wandering(0.03, 3e-15)
    assert whiten(values).ringing[-1, 0] < TIME[-1000]
    (event,) = search(values, fs=1).events.itertuples()
    assert event.tau_s == pytest.approx(TIME[-1000], abs=2)


def test_a_notch_among_its_own_bins_is_that_by_whole_transforms(inject, whiten):
    values = inject(days=2).copy()
    values[60_000:61_000] = np.nan
    residual = whiten(values)
    (white,), mask, frequency = residual.white, residual.segment.mask, residual.frequency
    notch = (abs(frequency - 0.03) < 1e-3) | (abs(frequency - 0.033) < 2e-4)
    taken = np.zeros_like(white)
    for _ in range(4):
        taken += fft.irfft(fft.rfft((white - taken) * mask)[: len(notch)] * notch, len(white))
    # The short way leaves out the negative frequencies.
    error = lines.notched(residual.segment, white, notch) - taken
    assert np.linalg.norm(error) < 0.01 * np.linalg.norm(taken)


def steady_lines(frequencies, rng):
    """A day of sinusoids of 2e-15 to 1e-13 m/s², with random phases."""
    time = TIME[:86_400]
    return sum(
        10 ** rng.uniform(-14.7, -13) * np.sin(2 * np.pi * (each * time + rng.random()))
        for each in frequencies
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("loudest", [50, 1500])
@pytest.mark.parametrize("kind", ["two", "five", "harmonics"])
def test_several_steady_lines_hide_no_glitch_and_pass_for_none(inject, kind, loudest, seed):
    rng = np.random.default_rng(seed)
    frequencies = {
        "two": rng.uniform(4e-3, 0.06, 2),
        "five": rng.uniform(4e-3, 0.06, 5),
        "harmonics": rng.uniform(1e-3, 0.012) * np.arange(1, 6),
    }[kind]
    glitches = [(12_000.3, 10, loudest), (3e4, 1, 25), (5e4, 30, -30), (7e4, 100, 40)]
    result = search(inject(*glitches, days=1, seed=seed) + steady_lines(frequencies, rng), fs=1)
    good = result.events.query("quality == 'good'")
    assert good["tau_s"].tolist() == pytest.approx([each[0] for each in glitches], abs=15)
    assert result.searched_s > 0.9 * 86_400


def test_the_fit_of_several_wide_notches_adds_no_power(inject, whiten):
    residual = whiten(inject((12_000.3, 70, 1e5), days=1))
    segment, (values,) = residual.segment, residual.segment.values
    notch = inside(residual.frequency, np.array([[5, 15], [28, 40], [53, 65]]) * 1e-3)
    power = []
    for _ in range(10):
        power.append(np.var(segment.detrended(values) * segment.mask))
        values = values - lines.wandering(segment, values, notch)
    assert power[1] < power[0]
    assert np.diff(power).max() < 1e-6 * power[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("frequency", [0.008, 0.02])
def test_a_loud_glitchs_ringing_in_a_notch_is_no_crowd(inject, frequency, seed):
    values = inject((16_000.4, 9, 500), (5e4, 2, 40), days=1, seed=seed)
    events = search(values + wandering(frequency, 3e-14, 0.04)[: len(values)], fs=1).events
    assert events["tau_s"].tolist() == pytest.approx([16_000.4, 5e4], abs=3)
    assert set(events["quality"]) == {"good"}
