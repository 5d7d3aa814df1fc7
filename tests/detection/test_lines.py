"""Lines are subtracted, or get little weight. Either way they hide little."""

import numpy as np
import pytest

from lpfglitch import search

TIME = np.arange(2 * 86_400.0)


def wandering(frequency, amplitude, wander=0.05):
    return amplitude * np.sin(2 * np.pi * frequency * np.cumsum(1 + wander * np.sin(TIME / 7000)))


@pytest.mark.parametrize(
    ("frequency", "amplitude"), [(3e-3, 1e-12), (0.01, 1e-12), (0.03, 1e-12), (0.03, 1e-11)]
)
def test_a_loud_line_makes_no_event_and_hides_no_glitch(inject, frequency, amplitude):
    values = inject((5e4, 2, 30), days=2)
    result = search(values + wandering(frequency, amplitude), fs=1)
    rows, disturbed = result.events, result.events["quality"] == "disturbance"
    # The line's own ends may ring.
    assert not (rows["tau_s"][disturbed]).between(5000, TIME[-15_000]).any()
    (event,) = rows[~disturbed].itertuples()
    assert event.quality == "good"
    assert event.tau_s == pytest.approx(5e4, abs=5)
    alone = search(values, fs=1).events["snr"].item()
    assert event.snr == pytest.approx(alone, rel=0.03)
    assert result.searched_s > 0.95 * len(TIME)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("beta", "snr"), [(0.1, 1e5), (3, 1e5), (2, 1e6)])
def test_a_loud_glitchs_ringing_in_a_short_record_is_no_line(inject, beta, snr, seed):
    events = search(inject((4000.4, beta, snr), days=0.25, seed=seed), fs=1).events
    assert events["tau_s"].tolist() == pytest.approx([4000.4], abs=0.1)
    assert events["snr"][0] == pytest.approx(snr, rel=0.1)


def test_a_loud_glitch_is_seen_where_a_faint_line_rings(inject):
    values = inject((TIME[-1000], 2, 200), days=2) + wandering(0.03, 3e-15)
    (event,) = search(values, fs=1).events.itertuples()
    assert event.tau_s == pytest.approx(TIME[-1000], abs=2)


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


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("frequency", [0.008, 0.02])
def test_a_loud_glitch_beside_a_wandering_line_is_one_event(inject, frequency, seed):
    values = inject((16_000.4, 9, 500), (5e4, 2, 40), days=1, seed=seed)
    events = search(values + wandering(frequency, 3e-14, 0.04)[: len(values)], fs=1).events
    events = events[(events["quality"] != "disturbance") | events["tau_s"].between(2000, 84_000)]
    assert events["tau_s"].tolist() == pytest.approx([16_000.4, 5e4], abs=3)
    assert set(events["quality"]) == {"good"}


def test_a_loud_line_of_few_cycles_is_subtracted(inject):
    values = inject((12_000.3, 10, 30), (3e4, 200, -40), days=0.5)
    line = 5e-12 * np.sin(2 * np.pi * 1.83e-3 * TIME[: len(values)] + 1)
    events, alone = (search(x, fs=1).events for x in (values + line, values))
    assert events["quality"].tolist() == ["good", "good"]
    assert events["snr"].tolist() == pytest.approx(alone["snr"].tolist(), rel=0.1)


@pytest.mark.parametrize("frequency", [0.02, 0.05])
def test_a_switched_line_is_no_glitch_and_a_slow_one_inside_it_is(inject, frequency):
    values = inject((43_000, 300, 100), days=1)
    time = TIME[: len(values)]
    line = 2e-14 * np.sin(2 * np.pi * frequency * (time - 4e4)) * ((time > 4e4) & (time < 45_000))
    (event,) = search(values + line, fs=1).events.query("quality != 'disturbance'").itertuples()
    assert (event.tau_s, event.beta_s) == pytest.approx((43_000, 300), abs=30)


def test_a_loud_tail_does_not_bend_the_fit_of_a_line(inject):
    time = TIME[:64_800]
    values = inject((4200, 100, 3000), (30_000, 3, 50), days=0.75)
    values[3900:4300] = np.nan
    lines = 1e-14 * (np.sin(2 * np.pi * 0.0013 * time) + np.sin(2 * np.pi * 0.0031 * time))
    alone, events = (search(x, fs=1).events for x in (values, values + lines))
    assert events["kind"].tolist() == alone["kind"].tolist() == ["unmeasured", "fred"]
    assert events["snr"][1] == pytest.approx(alone["snr"][1], rel=0.05)
