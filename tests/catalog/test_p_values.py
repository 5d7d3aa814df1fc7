"""The p-values of `rates`, `compare` and `coincidences`, with no effect and with one.

Run as a script, it prints the manual's table, from other draws: `test_p_values.py TRIALS`.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lpfglitch
from lpfglitch.catalog.two_samples import memory, two_sample_test
from lpfglitch.model.shapelet import BETA_GRID

SPANS = np.array([[0, 2e5], [3.5e5, 5e5], [8e5, 1e6]])


def onsets(rng, count=200, burst=1):
    """Arrivals in bursts of some minutes, of which those in `SPANS` are seen."""
    starts = rng.uniform(-1e4, 1e6, (count // burst, 1))
    times = np.sort((starts + rng.exponential(300, (len(starts), burst))).ravel())
    return times[np.searchsorted(SPANS.ravel(), times) % 2 == 1]


def table(times):
    return pd.DataFrame({"time_s": times})


def alike(rng, count, burst=1):
    """A catalog of bursts of alike glitches, with a mean size of `burst`, at a fixed rate."""
    bursts = count // burst
    which = np.repeat(np.arange(bursts), rng.geometric(1 / burst, bursts))
    logs = rng.normal(size=(2, bursts))[:, which] + rng.normal(0, 0.2, (2, len(which)))
    times = rng.uniform(0, 3e4 * count, bursts)[which] + rng.exponential(100, len(which))
    return table(times).assign(
        beta_s=10 * np.exp(logs[0]),
        impulse_m_s=1e-13 * np.exp(logs[1]),
        snr=5 / rng.uniform(size=len(which)),
    )


def waiting(rng, burst=1):
    return lpfglitch.rates(table(onsets(rng, burst=burst)), searched=SPANS).p_value


def coincident(rng, burst, searched):
    own, other = table(onsets(rng, burst=burst)), onsets(rng, 300, burst)
    options = {"searched": searched, "slides": 199, "seed": int(rng.integers(2**31))}
    return lpfglitch.coincidences(own, other, **options).p_value


def compared(rng, count, burst):
    pair = alike(rng, count, burst), alike(rng, count * 3 // 2, burst)
    return lpfglitch.compare(*pair).table.p_value


UNIFORM = {
    "rates, with gaps": waiting,
    "coincidences, with gaps and bursts": partial(coincident, burst=6, searched=SPANS),
    "coincidences, with bursts and gaps not given": partial(coincident, burst=6, searched=None),
    "compare": partial(compared, count=60, burst=1),
}
BURSTS = {
    "compare, 60 and 90 bursts": partial(compared, count=300, burst=5),
    "compare, 12 and 18 bursts": partial(compared, count=60, burst=5),
}


def p_values(trial, trials, seed=0):
    rng = np.random.default_rng(seed)
    return np.ravel([trial(rng) for _ in range(trials)])


@pytest.mark.parametrize("case", UNIFORM)
def test_p_values_are_uniform_where_there_is_no_effect(case):
    values = p_values(UNIFORM[case], 30 if case == "compare" else 60)
    assert stats.kstest(values, "uniform").pvalue > 1e-3


def test_the_waits_of_each_bin_are_uniform_however_its_gaps_lie():
    rng = np.random.default_rng(0)
    spans = np.sort(rng.uniform(0, 3e7, 1200)).reshape(-1, 2)
    found = lpfglitch.rates(table(rng.uniform(0, 3e7, 12_000)), by=1e5, searched=spans).table
    assert found.p_value.count() > 250
    assert stats.kstest(found.p_value.dropna(), "uniform").pvalue > 1e-3


def test_bursts_of_alike_glitches_do_not_pass_for_a_difference():
    rng, ours, plain = np.random.default_rng(0), [], []
    for _ in range(150):
        pair = [alike(rng, 200, 5).sort_values("time_s").beta_s.to_numpy() for _ in range(2)]
        ours.append(two_sample_test(*pair, memories=[memory(each) for each in pair])[1])
        plain.append(stats.ks_2samp(*pair, method="asymp").pvalue)
    assert np.mean(np.less(ours, 0.05)) < 0.1
    assert np.mean(np.less(plain, 0.05)) > 0.5
    assert p_values(BURSTS["compare, 60 and 90 bursts"], 8).min() > 1e-3


def test_two_samples_have_scipys_chance_and_with_ties_that_of_every_permutation():
    rng = np.random.default_rng(0)
    for sizes, tolerance in [((40, 70), 1e-9), ((3000, 4000), 0.05)]:
        pair = [rng.normal(size=size) for size in sizes]
        assert two_sample_test(*pair) == pytest.approx(stats.ks_2samp(*pair)[:2], rel=tolerance)
    tied = np.array([1.0, 1, 1, 2, 2, 4]), np.array([1.0, 2, 3, 3, 4, 4])
    exact = stats.permutation_test(
        tied, lambda *x: stats.ks_2samp(*x, method="asymp").statistic, alternative="greater"
    )
    assert two_sample_test(*tied) == pytest.approx((exact.statistic, exact.pvalue))


def test_rates_see_bursts_and_a_clock():
    assert waiting(np.random.default_rng(0), burst=3) < 1e-6
    ticks = 100 * np.arange(40) + np.random.default_rng(0).normal(0, 10, 40)
    assert lpfglitch.rates(table(ticks)).p_value < 1e-6


@pytest.mark.parametrize("changed", ["beta_s", "impulse_m_s", "interval_s"])
def test_compare_sees_what_differs_and_nothing_else(changed):
    rng = np.random.default_rng(0)
    first, second = alike(rng, 200), alike(rng, 200)
    second[changed.replace("interval", "time")] *= 3
    found = lpfglitch.compare(first, second).table.set_index("quantity").p_value
    assert found[changed] < 1e-6
    assert found.drop(changed).min() > 1e-3


def test_compare_is_not_misled_by_another_threshold_or_by_the_papers_grid():
    rng = np.random.default_rng(0)
    deep, shallow = (alike(rng, 1500).eval("impulse_m_s = 1e-14 * snr") for _ in range(2))
    shallow = shallow.query("snr > 10")
    assert lpfglitch.compare(deep, shallow, snr=0).table.p_value[1:].max() < 1e-6
    deep = deep.assign(beta_s=rng.uniform(0.1, 0.2, len(deep)))
    grid = np.log(BETA_GRID)
    places = np.abs(np.log(rng.uniform(0.1, 0.2, (len(shallow), 1))) - grid).argmin(axis=1)
    found = lpfglitch.compare(deep, shallow.assign(beta_s=BETA_GRID[places]))
    assert found.snr == shallow.snr.min()
    assert found.table.p_value.min() > 1e-3


def test_coincidences_see_one_glitch_in_ten_that_follows_the_other_channel():
    rng = np.random.default_rng(0)
    own = onsets(rng, 400, burst=2)
    other = np.r_[onsets(rng), rng.choice(own, len(own) // 10, replace=False) - 20]
    found = lpfglitch.coincidences(table(own), other, searched=SPANS, slides=999)
    assert found.p_value == 1 / 1000
    assert found.table.delay_s.median() == pytest.approx(20)


if __name__ == "__main__":
    for name, trial in (UNIFORM | BURSTS).items():
        values = p_values(trial, int(sys.argv[1]), seed=1)
        print(name, *(f"{np.mean(values <= x):.1%}" for x in (0.01, 0.05, 0.5)), sep=" | ")
