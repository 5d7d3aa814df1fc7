"""What the search warns of is kept, shown again, and counted."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from lpfglitch import load_search, search, simulate, waveform
from lpfglitch.cli import main

SIZE = 200_000


@pytest.fixture
def command(tmp_path, capsys):
    def run(values, *flags):
        np.save(tmp_path / "run.npy", values)
        words = ["search", tmp_path / "run.npy", "--fs", "1", "--out", tmp_path / "out", *flags]
        assert main([str(word) for word in words]) == 0
        return capsys.readouterr()

    return run


def test_a_warning_is_stored_counted_and_shown_again(command, tmp_path, monkeypatch):
    counts = np.random.default_rng(0).standard_normal(20_000)
    first = command(counts)
    (stored,) = json.loads((tmp_path / "out/search.json").read_text())["inputs"][0]["warnings"]
    assert "--unit" in stored
    assert first.err.count(stored) == 1
    assert "Look at: 1 warning." in first.out

    monkeypatch.setattr("lpfglitch.results.jobs.search", lambda *_, **__: pytest.fail("searched"))
    assert command(counts) == first
    census = load_search(tmp_path / "out")
    assert (census.warnings, census.result("run").warnings) == ({"run": [stored]}, (stored,))


def test_a_disturbance_is_counted_apart_from_the_events(command):
    glitch = pd.DataFrame({"tau_s": [40_000.0], "beta_s": 10.0, "snr": 30.0})
    values = simulate(days=0.6, fs=1, glitches=glitch).series.read()
    values[20_000:22_000] += 1e-13 * np.sin(0.06 * np.arange(2000))
    summary = command(values).out
    assert summary.startswith("1 event in 1 run")
    assert "Look at: 1 disturbance." in summary


@pytest.mark.parametrize("seed", range(3))
def test_gaussian_noise_gives_no_caution(command, seed):
    printed = command(1e-14 * np.random.default_rng(seed).standard_normal(SIZE))
    assert printed.err == ""
    assert not re.search("Look at|tails", printed.out)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("law", "shape"), [("standard_t", 5), ("standard_t", 10), ("laplace", 0)])
def test_what_heavy_tails_give_is_not_good_and_a_loud_glitch_still_is(law, shape):
    rng, time = np.random.default_rng(0), np.arange(SIZE)
    glitch = waveform(time, tau=50_000, beta=20, amplitude=2e-11)
    result = search(1e-14 * getattr(rng, law)(shape, size=SIZE) + glitch, fs=1)
    good = result.events["quality"] == "good"
    assert result.events["tau_s"][good].tolist() == pytest.approx([50_000], abs=2)
    assert result.warnings == ()
    # The loudest peak of the background is as likely as not, where Gaussian noise gives 10⁻⁸.
    assert 0.02 < result.events["false_alarm"][~good].min() < 1
