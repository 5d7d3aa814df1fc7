"""What the search warns of is kept, shown again, and counted."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from lpfglitch import load_search, search, simulate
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
def test_heavy_tails_are_reported_with_a_threshold_that_holds(command, law, shape):
    draw = getattr(np.random.default_rng(0), law)
    printed = command(1e-14 * draw(shape, size=SIZE))
    assert "In 1 run, the noise's tails are heavier than Gaussian" in printed.out
    needed, used = map(
        float, re.search(r"about (\S+) \(extrapolated\), not (\S+)\. ", printed.err).groups()
    )
    assert needed > used
    fresh = 1e-14 * draw(shape, size=SIZE)
    assert len(search(fresh, fs=1).events) > 0
    assert search(fresh, fs=1, threshold=needed).events.empty
