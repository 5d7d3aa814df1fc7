"""A brief glitch inside a long disturbance is found, and the disturbance itself makes none."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.book.chapters import Chapter

CHAPTER = Chapter.read(Path(__file__).parents[2] / "notebooks/08_validation.md").definitions()
Record, spoilt, quiet_search = CHAPTER.Record, CHAPTER.spoilt, CHAPTER.quiet_search

START, STOP = 40_000, 70_000


def search_with_chirp(onsets, seed):
    glitches = pd.DataFrame({"tau_s": [10_000.0, *onsets], "beta_s": 2.0, "snr": 60.0})
    simulation = lpfglitch.simulate(days=2, fs=1, seed=seed, glitches=glitches)
    values, time = simulation.series.read(), np.arange(STOP - START)
    envelope = np.sin(np.pi * time / len(time)) ** 2
    values[START:STOP] += 3e-14 * envelope * np.sin(2 * np.pi * (2e-3 + 2e-8 * time) * time)
    return lpfglitch.search(values, fs=1).events, simulation.truth


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("onsets", [[], [52_000.0, 58_500.0]])
def test_only_true_glitches_are_found_in_a_long_chirp(onsets, seed):
    events, truth = search_with_chirp(onsets, seed)
    disturbed = events["quality"] == "disturbance"
    ((start, duration),) = events.loc[disturbed, ["tau_s", "duration_s"]].to_numpy()
    assert start < 48_000 < 62_000 < start + duration
    np.testing.assert_allclose(events.loc[~disturbed, "tau_s"], truth["tau_s"], atol=3, rtol=0)
    np.testing.assert_allclose(
        events.loc[~disturbed, "impulse_m_s"], truth["impulse_m_s"], rtol=0.2
    )


def test_the_kink_where_a_sine_starts_is_no_glitch():
    events = quiet_search(spoilt("A sine, for 10,000 s", Record.clean(5))).events
    assert events["quality"].tolist() == ["good", "good", "disturbance", "good"]
