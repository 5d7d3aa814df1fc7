"""Records that no simulation made. The manual's validation page names their sources.

ObsPy's wheel holds some. The others are read from the folder that LPFGLITCH_REAL_DATA names.
"""

import os
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lpfglitch import search

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MARSQUAKE = 11_015.0  # s, from which it lasts to the record's end
#: The steps in acceleration [m/s²] that a separate least-squares fit gives, by onset [s].
STEPS = {1656.9: -1.07e-7, 2481.5: -4.5e-8, 8466.4: -6.6e-8}


@pytest.fixture(scope="module")
def real():
    if not os.environ.get("LPFGLITCH_REAL_DATA"):
        pytest.skip("LPFGLITCH_REAL_DATA names no folder of real records")
    return Path(os.environ["LPFGLITCH_REAL_DATA"])


@pytest.fixture(scope="module")
def insight(real):
    return np.load(real / "insight_sol173_w.npy").astype(float)


@pytest.fixture(scope="module", params=["counts", "response"])
def mars(request, real, insight):
    response = real / "insight_sol173_w_response.csv" if request.param == "response" else None
    return search(insight, fs=10, response=response).events


def nearest(events, time):
    events = events[events["quality"] != "disturbance"]
    return events.loc[(events["tau_s"] - time).abs().idxmin()]


def test_insights_listed_glitches_have_their_onsets_and_signs(real, insight, mars):
    onsets = pd.read_csv(real / "insight_sol173_w_listed.csv")["onset_s"]
    assert len(onsets) == 14
    for onset in onsets:
        event, at = nearest(mars, onset), round(10 * onset)
        pulse = insight[at + 20 : at + 80].mean() - insight[at - 50 : at].mean()
        assert event["tau_s"] == pytest.approx(onset, abs=2)
        assert np.sign(event["amplitude"]) == np.sign(pulse), onset


def test_trimming_insight_loses_no_glitch_and_changes_few_verdicts(real, insight):
    onsets, verdicts = pd.read_csv(real / "insight_sol173_w_listed.csv")["onset_s"], []
    for start in (0, 10, 37, 137, 410):
        events = search(insight[10 * start :], fs=10).events
        rows = pd.DataFrame([nearest(events, onset - start) for onset in onsets])
        assert (rows["tau_s"] + start).tolist() == pytest.approx(onsets.tolist(), abs=2)
        verdicts.append(rows["quality"].to_numpy())
    assert np.mean(np.array(verdicts[1:]) != verdicts[0]) <= 1 / 20


def test_no_pulse_in_raw_counts_is_told_as_steps(insight):
    assert "force-step" not in set(search(insight, fs=10).events["source"])


def test_the_marsquake_has_a_row_and_no_good_one(mars):
    during = mars[mars["tau_s"] + mars["duration_s"] > MARSQUAKE]
    assert len(during)
    assert "good" not in set(during["quality"])


def test_insights_loud_glitches_are_steps_through_its_response(real, insight):
    events = search(insight, fs=10, response=real / "insight_sol173_w_response.csv").events
    for onset, step in STEPS.items():
        event = nearest(events, onset)
        assert event["source"] == "force-step"
        assert event["amplitude"] == pytest.approx(step, rel=0.1, abs=0)


def test_a_micrometeoroid_is_one_event_with_its_listed_momentum(real):
    (event,) = search(np.load(real / "pathfinder_impact.npy"), fs=10).events.itertuples()
    assert event.kind == "fred"
    # The listed momentum is another method's. Ours is a fifth lower, as the manual says.
    assert event.net_impulse_m_s == pytest.approx(14.4e-6 / 422, rel=0.25, abs=0)


def obspy_day(path):
    obspy = pytest.importorskip("obspy")
    return obspy.read(str(files("obspy") / path))[0].data.astype(float)


def test_the_wave_trains_of_a_seismometers_day_are_disturbances():
    result = search(obspy_day("signal/tests/data/IUANMO.seed"), fs=1)
    events = result.events
    for time in (12_000, 57_000):
        near = events[(events["tau_s"] - time).between(-1500, 1500)]
        (row,) = near.itertuples()
        assert row.quality == "disturbance"
        assert row.tau_s < time < row.tau_s + row.duration_s
    assert result.searched_s > 0.9 * result.series.duration


def test_a_glitch_added_to_a_real_day_is_found():
    values = obspy_day("signal/tests/data/IUANMO.seed")
    elapsed = np.maximum(np.arange(len(values)) - 35_000.3, 0) / 20
    events = search(values - 3000 * elapsed * np.exp(-elapsed), fs=1).events
    event = nearest(events, 35_000)
    assert (event["quality"], event["tau_s"]) == ("good", pytest.approx(35_000.3, abs=2))
    assert event[["beta_s", "impulse_m_s"]].tolist() == pytest.approx([20, -3000 * 20], rel=0.1)
