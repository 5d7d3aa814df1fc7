from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.plots.close_up import close_up
from lpfglitch.plots.event import portrait


@pytest.fixture(scope="module")
def result():
    glitches = pd.DataFrame({"tau_s": [9000.0], "beta_s": [20.0], "impulse_m_s": [-3e-12]})
    return lpfglitch.search(lpfglitch.simulate(days=0.25, glitches=glitches).series)


def test_the_smoothed_data_still_hold_the_injected_impulse(result):
    curves = close_up(result, 1)
    area = np.trapezoid(curves["data_m_s2"], curves["time_s"])
    assert area == pytest.approx(-3e-12, rel=0.03, abs=0)


def test_a_gap_is_left_blank_and_neither_it_nor_an_offset_rings(result):
    values = result.series.read() + 1e-9
    values[91_200:92_000] = np.nan
    curves = close_up(replace(result, series=replace(result.series, values=values)), 1)
    assert curves.loc[curves["time_s"].between(9140, 9180), "data_m_s2"].isna().all()
    assert curves["residual_m_s2"].abs().max() < 0.05 * curves["fit_m_s2"].abs().max()


def test_a_portrait_links_to_its_code_and_shows_a_posterior_if_there_is_one(result):
    plain, full = portrait(result, 1), portrait(result, 1, result.events)
    assert plain.code == "lpfglitch/plots/event.py::portrait"
    assert (len(plain.figure.axes), len(full.figure.axes)) == (2, 4)
