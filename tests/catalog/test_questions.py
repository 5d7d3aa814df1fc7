"""`rates`, `compare` and `coincidences` take every kind of catalog, and refuse what is none."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lpfglitch
from lpfglitch import InputError, coincidences, compare, published_catalog, rates
from lpfglitch.model.shapelet import acceleration
from lpfglitch.plots import style

START = datetime(2020, 1, 1, tzinfo=UTC)
ONSETS = np.array([10_000, 20_000, 50_000, 150_000, 170_000])
TABLE = pd.DataFrame({"time_s": [100.0, 400, 900, 2500], "beta_s": 3.0, "impulse_m_s": 1e-13})
STORED = Path(__file__).parents[1] / "stored"


def record(onsets, gap=slice(0)):
    time = np.arange(200_000.0)
    values = np.random.default_rng(0).normal(0, 1e-15, time.size)
    values += sum(acceleration(time, tau=tau, beta=20, impulse=1e-12) for tau in onsets)
    values[gap] = np.nan
    return values


@pytest.fixture(scope="module")
def census(tmp_path_factory):
    """The search of 200,000 s with five glitches and a gap of 40,000 s."""
    folder = tmp_path_factory.mktemp("census")
    np.save(folder / "run.npy", record(ONSETS, slice(80_000, 120_000)))
    return lpfglitch.search_files(folder / "run.npy", folder / "out", fs=1, start=START)


@pytest.mark.parametrize("form", ["census", "result", "folder", "file"])
def test_every_form_of_a_search_gives_the_same_answers(census, form):
    folder = census.directory
    forms = {"census": census, "folder": str(folder), "file": folder / "events.csv"}
    given = forms.get(form) or census.result("run")
    (row,) = rates(given).table.itertuples()
    assert (row.events, row.per_day) == (5, pytest.approx(5 * 86400 / 160_000, rel=0.02))
    intervals = compare(given, TABLE).values["interval_s"][0]
    assert intervals == pytest.approx([10_000, 30_000, 60_000, 20_000], rel=0.02)
    found = coincidences(given, [20_030, 100_000, 149_000], slides=9)
    assert (found.count, found.table.delay_s.item()) == (1, pytest.approx(-30, abs=2))


def test_bins_of_time_hold_only_the_time_that_was_searched(census):
    table = rates(census, by=40_000).table
    assert table.events.tolist() == [2, 1, 0, 1, 1]
    assert table.searched_days.to_numpy() * 86400 == pytest.approx([4e4, 4e4, 0, 4e4, 4e4], abs=2e3)
    assert table.per_day.isna().tolist() == [False, False, True, False, False]
    assert table.searched_days.sum() * 86400 == pytest.approx(census.runs.searched_s.item())


def test_chosen_rows_keep_their_searchs_time(census):
    rows = census.events.head(2)
    assert rates(rows, searched=census).table.per_day.item() == pytest.approx(
        0.4 * rates(census).table.per_day.item()
    )


def test_a_rates_interval_is_poissons_and_counts_time_with_no_glitch():
    table = rates(TABLE, by=[0, 86400, 3 * 86400], searched=(0, 2 * 86400)).table
    assert table.per_day.tolist() == [4, 0]
    assert stats.poisson.cdf(4, table.per_day_hi[0]) == pytest.approx(0.05)
    assert stats.poisson.sf(3, table.per_day_lo[0]) == pytest.approx(0.05)
    assert (table.per_day_lo[1], table.per_day_hi[1]) == pytest.approx((0, np.log(20)))


def test_a_table_with_no_time_searched_has_one_over_its_mean_interval_and_says_so(tmp_path):
    TABLE.rename(columns={"time_s": "Time_s"}).to_csv(tmp_path / "mine.csv", index=False)
    found = rates(tmp_path / "mine.csv")
    assert found.table.per_day.item() == pytest.approx(86400 / 800)
    assert "estimated" in repr(found)


def test_the_published_catalog_has_table_ones_time_and_its_own_intervals():
    found = rates(published_catalog("snr"))
    days = lpfglitch.noise_runs().groupby("population").days.sum()
    assert found.table.per_day.tolist() == pytest.approx([377 / days.ordinary, 153 / days.cold])
    assert found.p_value < 1e-6
    assert "our inference" in repr(found)
    intervals = compare(TABLE).values["interval_s"][1]
    assert intervals == pytest.approx(lpfglitch.published_intervals().interval_s.to_numpy())


def test_another_search_brings_its_date_and_its_gaps(census):
    values = record(ONSETS[1:] - 5000 - 25, slice(160_000, 180_000))
    other = lpfglitch.search(values, fs=1, start=START + timedelta(seconds=5000))
    found = coincidences(census, other, slides=99)
    assert (found.count, found.glitches, found.p_value) == (3, 4, 0.01)
    assert found.table.delay_s.to_numpy() == pytest.approx(25, abs=2)
    assert found.searched_s == pytest.approx(135_000, rel=0.03)
    assert coincidences(census, [START + timedelta(seconds=50_010)], slides=9).count == 1


def test_chance_is_the_share_of_the_time_that_lies_within_the_window():
    found = coincidences(TABLE, [500, 2900, 5000], window=100, searched=[(0, 1000), (2000, 3000)])
    assert found.count == 1  # The window's edge counts.
    assert found.expected == pytest.approx(4 * 400 / 2000, rel=0.05)


@pytest.mark.parametrize("folder", ["format-1/search", "format-2/search", "format-2/search-tdi"])
def test_the_searches_of_earlier_releases_answer_too(folder):
    runs = pd.read_csv(STORED / folder / "runs.csv")
    table = rates(STORED / folder).table
    assert table.searched_days.item() * 86400 == pytest.approx(runs.searched_s.item())
    assert coincidences(STORED / folder, STORED / folder, slides=9).count == table.events.item()
    assert compare(STORED / folder).table.p_value.between(0, 1).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 4])
def test_any_number_of_glitches_can_be_shown_and_simulated_ones_are_stamped(count):
    table, spans = TABLE[:count].assign(origin="simulated"), {"searched": (0, 3000)}
    for found in (
        rates(table, **spans),
        rates(table, by=1000, **spans),
        compare(table),
        coincidences(table, [110], slides=9, **spans),
    ):
        figure = found.plot()
        figure.draw_without_rendering()
        assert style.is_stamped(figure) == bool(count)
        assert "p" in repr(found)


def test_a_search_whose_glitches_have_no_impulse_is_not_compared(census):
    with pytest.raises(InputError, match="no impulse"):
        compare(replace(census, events=census.events.assign(impulse_m_s=np.nan)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rates([1, 2, 3]), "a list is no catalog"),
        (lambda: rates("no-such-file.csv"), "no-such-file.csv"),
        (lambda: rates(TABLE.drop(columns="time_s")), "no onsets"),
        (lambda: rates(TABLE.assign(time_s=[1, 2, np.nan, 4])), "time_s"),
        (lambda: rates(TABLE[:1]), "searched="),
        (lambda: rates(TABLE, by="day"), "by is 'run'"),
        (lambda: rates(TABLE, by=-1), "above zero"),
        (lambda: rates(TABLE, by=1e-6), "limit"),
        (lambda: rates(TABLE, by=[5, 1]), "must rise"),
        (lambda: rates(TABLE, snr=8), "no column snr"),
        (lambda: rates(TABLE, searched=(9, 1)), "does not stop after"),
        (lambda: rates(TABLE, searched=(1e9, 2e9)), "one clock"),
        (lambda: rates(STORED / "format-2/search", searched=(0, 1)), "Leave out"),
        (lambda: rates(published_catalog(), by=86400), "share no clock"),
        (lambda: compare(TABLE.drop(columns="beta_s")), "no column beta_s"),
        (lambda: compare(TABLE.assign(beta_s=-1.0)), "beta_s"),
        (lambda: compare(TABLE, snr=np.nan), "snr must be"),
        (lambda: coincidences(TABLE, [1], window=0), "window"),
        (lambda: coincidences(TABLE, [1], slides=0), "slides"),
        (lambda: coincidences(TABLE, [1], seed=-1), "seed"),
        (lambda: coincidences(TABLE, [np.nan]), "finite onsets"),
        (lambda: coincidences(TABLE, [1.2e9]), "same clock"),
        (lambda: coincidences(TABLE, [START]), "no dates"),
        (lambda: coincidences(published_catalog(), [1]), "no onsets"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()
