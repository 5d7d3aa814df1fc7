"""What real data hold beside glitches makes no glitch, and hides none."""

from pathlib import Path

import numpy as np
import pytest

from lpfglitch.book.chapters import Chapter
from lpfglitch.book.injections import match
from lpfglitch.simulation import run66_psd

CHAPTER = Chapter.read(Path(__file__).parents[2] / "notebooks/08_validation.md").definitions()
ONSET, Record, spoilt = CHAPTER.ONSET, CHAPTER.Record, CHAPTER.spoilt
quiet_search, verdict = CHAPTER.quiet_search, CHAPTER.verdict


@pytest.fixture(scope="module")
def clean():
    return Record.clean(seed=0)


@pytest.fixture
def searched(clean):
    """The result with one artefact, and its rows that are no true glitch. All those are found."""

    def search(name, record=clean):
        record = spoilt(name, record)
        result = quiet_search(record)
        events = result.events
        pairs = match(record.truth, events[events["quality"] == "good"])
        assert pairs["found"].all()
        # Noise moves an SNR by about 1, and the error of its estimate by some per cent.
        assert (abs(pairs["found_snr"] - pairs["snr"]) < 3 + 0.1 * pairs["snr"]).all()
        return result, events[~events["tau_s"].isin(pairs["found_tau_s"])]

    return search


def test_the_clean_record_has_its_glitches_alone(searched):
    result, others = searched("Nothing")
    assert (len(result.events), len(others), len(result.gaps), result.warnings) == (3, 0, 0, ())


def test_filled_samples_make_no_event(searched):
    result, others = searched("180 samples filled linearly")
    assert others.empty
    assert result.gaps["reason"].tolist() == ["linear"] * 180


@pytest.mark.parametrize(
    ("name", "reasons", "length"),
    [
        ("10 s of straight line", {"linear"}, 10),
        ("600 s of zeros, detrended", {"linear", "repeated"}, 600),
        ("A sample of −9999", {"outlier"}, 0.1),
        ("Two samples of 10²⁰", {"outlier"}, 0.2),
    ],
)
def test_bad_samples_are_one_gap(searched, name, reasons, length):
    result, others = searched(name)
    assert others.empty
    ((start, stop, reason),) = result.gaps.to_numpy()
    assert (start, stop) == pytest.approx((ONSET, ONSET + length), abs=0.11)
    assert reason in reasons
    assert result.searched_s > 0.99 * result.series.duration


@pytest.mark.parametrize(("share", "least"), [("0.01%", 0.98), ("0.1%", 0.8)])
def test_scattered_missing_samples_cost_little(searched, share, least):
    result, others = searched(f"{share} of samples missing")
    assert others.empty
    assert result.searched_s >= least * result.series.duration
    listed = (result.gaps["stop_s"] - result.gaps["start_s"]).sum() * result.series.fs
    assert listed == pytest.approx(np.isnan(result.series.read()).sum())


@pytest.mark.parametrize(
    ("name", "source", "size"),
    [
        ("A step of 10⁻¹¹ m/s²", "force-step", 1e-11),
        ("A step of 1 nm in position", "position-step", 1e-9),
    ],
)
def test_a_step_is_one_component_of_its_own_source(searched, name, source, size):
    _, others = searched(name)
    (step,) = others.itertuples()
    assert (step.source, step.n_components, step.impulse_m_s) == (source, 1, 0)
    assert step.tau_s == pytest.approx(ONSET, abs=1)
    assert step.amplitude == pytest.approx(size, rel=0.02, abs=0)


def test_a_sine_is_one_disturbance_which_stays_in_the_data_and_is_searched(searched):
    result, others = searched("A sine, for 10,000 s")
    (row,) = others.itertuples()
    assert (row.quality, row.n_components) == ("disturbance", 0)
    assert np.isnan([row.beta_s, row.impulse_m_s, row.amplitude]).all()
    assert 0 <= ONSET - row.tau_s < 1000
    assert 0 <= row.tau_s + row.duration_s - (ONSET + 10_000) < 1000
    assert row.event not in set(result.components["event"])
    assert result.searched_s > result.series.duration - 3000  # Its kinks may not count.
    during = (round(10 * ONSET), round(10 * ONSET) + 100_000)
    assert abs(result.residual.read(*during) - result.series.read(*during)).max() < 1e-16
    noise = result.noise[result.noise["frequency_hz"].between(0.008, 0.012)]
    assert (noise["psd"] < 2 * run66_psd(noise["frequency_hz"].to_numpy())).all()


@pytest.mark.parametrize("name", ["Three bursts at 10 mHz", "Three ringdowns at 50 mHz"])
def test_a_wave_packet_is_one_row_at_most_and_no_loud_one_is_good(searched, name):
    _, others = searched(name)
    packet = ((others["tau_s"] - ONSET) / 12_000).round()
    assert packet.is_unique
    assert {1, 2} <= set(packet) <= {0, 1, 2}
    assert "good" not in set(others["quality"][packet > 0])


def test_a_burst_of_noise_is_one_disturbance(searched):
    assert searched("A burst of noise")[1]["quality"].tolist() == ["disturbance"]


@pytest.mark.parametrize("seed", range(4))
def test_a_daily_sine_hides_nothing(searched, seed):
    assert searched("A daily sine of 10⁻¹⁰ m/s²", Record.clean(seed))[1].empty


def test_a_wandering_line_makes_no_good_event(searched):
    assert "good" not in set(searched("A line that wanders")[1]["quality"])


def test_a_giant_is_one_event_and_leaves_its_neighbour_alone(searched):
    result, others = searched("A glitch of SNR 10⁶")
    assert others.empty
    assert len(result.events) == 5


def test_glitches_a_minute_apart_are_all_counted(clean):
    record = spoilt("180 glitches a minute apart", clean)
    result = quiet_search(record)
    pairs = match(record.truth, result.events.dropna(subset="beta_s"))
    assert pairs["found"].sum() == len(result.events) == 183
    assert (pairs["found_snr"] / pairs["snr"]).between(0.8, 1.2).all()


def test_the_chapters_verdict_counts_what_was_missed_and_what_is_extra(clean):
    result = quiet_search(clean)
    record = spoilt("Nothing", clean)
    record.truth.loc[0, "tau_s"] += 5000
    told = verdict(record, result)
    assert (told["glitches"], told["found"], told["others"]) == (3, 2, "1 good")


@pytest.mark.parametrize("seed", [10, 13])
def test_the_ringing_of_the_bands_edge_makes_no_step_a_wave(searched, seed):
    _, others = searched("A step of 1 nm in position", Record.clean(seed))
    assert others["source"].tolist() == ["position-step"]
