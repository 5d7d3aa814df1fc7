"""The figures of the first three chapters show the right numbers, and draw for any data."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch import book
from lpfglitch.book import examples

ONSETS = np.cumsum(np.random.default_rng(0).uniform(200, 1200, 110))


def table(*rows):
    return pd.DataFrame(rows, columns=["tau_s", "beta_s", "snr"])


def white(_):
    return 1.0


@pytest.fixture(scope="module")
def gappy():
    """A loud glitch, a faint one, and an hour of stuck samples between them, on an offset."""
    simulation = lpfglitch.simulate(days=1, glitches=table((20_000, 20, 80), (70_000, 300, -20)))
    values = simulation.series.read() + 1e-9
    values[400_000:436_000] = 0
    return simulation, lpfglitch.search(replace(simulation.series, values=values))


@pytest.fixture(scope="module")
def data(chapter):
    return chapter("01")


@pytest.fixture(scope="module")
def search(chapter):
    return chapter("03")


def kinds(data, result):
    shown = examples.choose(book.glitches(result))
    return data.plot_kinds([(x, *data.two_views(result, x)) for _, x in shown.iterrows()])


def test_the_runs_figure_and_its_table_say_that_the_cold_runs_are_inferred(data):
    plot = data.plot_timeline(lpfglitch.noise_runs())
    assert plot.figure.axes[0].get_legend_handles_labels()[1][-1] == "Cold runs (inferred)"
    assert list(plot.data) == ["run", "start", "stop", "days", "population_inferred"]


def test_the_scan_peaks_at_the_injections_and_is_blank_in_the_gap(search, gappy):
    simulation, result = gappy
    (scan,) = search.example_scans(result).values()
    for glitch in simulation.truth.itertuples():
        near = scan[(scan["tau_s"] - glitch.tau_s).abs() < 200]
        assert near["snr_before"].max() == pytest.approx(glitch.snr, rel=0.2)
    assert 3 < scan["snr_after"].max() < result.segments["threshold"].item()
    assert scan.loc[scan["tau_s"].between(40_000, 43_600), "snr_before"].isna().all()


def test_the_spectrum_falls_to_the_true_noise_once_the_glitches_are_out(data, gappy):
    simulation, result = gappy
    band = data.spectra(result, simulation.psd).query("1e-3 < frequency_hz < 1e-2")
    assert (band["asd_residual"] / band["asd_model"]).mean() == pytest.approx(1, abs=0.06)
    assert (band["asd_with_glitches"] / band["asd_model"]).mean() > 1.5


def test_a_figures_tables_hold_what_it_draws_on_its_own_axes(data, search, gappy):
    simulation, result = gappy
    for plot, name in [(kinds(data, result), "a, recorded"), (search.plot_fits(result), "a")]:
        ax = plot.figure.axes[0]
        drawn, table = ax.lines[0].get_xdata(), plot.data[name]
        assert "[s]" in plot.figure.axes[2].get_xlabel()
        np.testing.assert_allclose(table["time_after_onset_s"], drawn)
        assert table["onset_s"].to_numpy() == pytest.approx(20_000, abs=3)
    tables = search.plot_scans(result, search.example_scans(result), simulation.truth).data
    assert tables["found"]["snr"].tolist() == result.events["snr"].tolist()
    assert tables["injected"]["tau_s"].tolist() == [20_000, 70_000]
    lines = tables["lines"].set_index("line")
    assert lines.loc["threshold", "snr"] == result.segments["threshold"].item()
    assert lines.loc["gap", ["start_s", "stop_s"]].tolist() == pytest.approx(
        [40_000, 43_600], abs=1
    )


def test_a_disturbance_is_shaded_and_counted_but_never_shown_as_a_glitch(search):
    series = lpfglitch.simulate(days=0.5, fs=1, glitches=table((10_000, 20, 40))).series
    values, lag = series.read().copy(), np.arange(3000)
    values[30_000:33_000] += 3e-14 * np.hanning(len(lag)) * np.sin(lag**2 / 5e4 + lag / 30)
    result = lpfglitch.search(replace(series, values=values))
    tables = search.plot_overview(result).data
    assert tables["found"]["tau_s"].tolist() == pytest.approx([10_000], abs=10)
    start, stop = tables["lines"].set_index("line").loc["disturbance", ["start_s", "stop_s"]]
    assert start < 31_000 < 32_000 < stop
    assert list(search.plot_fits(result).data) == ["a"]
    assert "1 disturbance of" in book.left_out(result.events)


def test_the_whole_scan_has_each_glitch_once_across_the_seams_of_segments(search):
    onsets = [50_000, 200_000, 400_000]
    simulation = lpfglitch.simulate(days=5, fs=0.2, glitches=table(*[(x, 60, 50) for x in onsets]))
    result = lpfglitch.search(simulation.series)
    assert (
        (result.segments["start_s"] < 200_000) & (result.segments["stop_s"] > 200_000)
    ).sum() == 2
    scan = search.whole_scan(result)
    assert scan["tau_s"].is_unique
    near = np.abs(scan[["tau_s"]].to_numpy() - onsets) < 3000
    assert [scan["snr"][each].max() for each in near.T] == pytest.approx([50] * 3, rel=0.2)
    assert scan["snr"][~near.any(axis=1)].max() < 10


def test_the_examples_are_one_of_each_kind_and_prefer_a_neighbour():
    events = pd.DataFrame(
        {
            "tau_s": [0, 1e3, 2e3, 3e3, 5e5],
            "snr": [30, 50, 9, 8, 400],
            "kind": ["fred", "fred", "two-sided", "two-sided", "fred"],
        }
    )
    assert examples.choose(events)["snr"].tolist() == [50, 9]
    assert examples.choose(events.query("kind == 'fred'"))["snr"].tolist() == [50, 30]


@pytest.mark.parametrize(
    ("days", "fs", "psd", "glitches"),
    [
        pytest.param(0.03, 10, None, table(), id="short and empty"),
        pytest.param(4e-4, 256, white, table((10, 0.2, 30)), id="half a minute, in other units"),
        pytest.param(30, 0.01, white, table((1e6, 2000, 30)), id="a sample in 100 s"),
        pytest.param(1, 1, None, table(*[(onset, 5, 40) for onset in ONSETS]), id="many"),
    ],
)
def test_every_figure_draws(chapter, data, search, days, fs, psd, glitches):
    result = lpfglitch.search(
        lpfglitch.simulate(days=days, fs=fs, psd=psd, glitches=glitches).series
    )
    assert len(result.events) == len(glitches)
    method = chapter("02")
    points, spline, top, trials = method.first_segment(result)
    plots = [
        data.plot_spectra(data.spectra(result)),
        method.plot_noise(points, spline, top, method.shares(spline, trials.betas)),
        method.plot_false_alarms(*method.false_alarms(trials, 1e-4), 1e-4),
        search.plot_overview(result),
        search.plot_scans(result, search.example_scans(result)),
    ]
    if len(glitches):
        cover = search.plot_cover(result, search.whole_scan(result), "the series")
        plots += [kinds(data, result), search.plot_fits(result), cover]
    for plot in plots:
        plot.figure.savefig(io.BytesIO(), format="raw", dpi=20)
        for frame in plot.data.values() if isinstance(plot.data, dict) else [plot.data]:
            assert frame.empty or np.isfinite(frame.select_dtypes("number")).any().all(), plot.code
