"""Each sample that is no measurement is listed with its reason, and no other is."""

import numpy as np
import pytest

from lpfglitch import search

ONSETS = [4000.0, 16_000.0]
AT = 100_000  # samples


@pytest.fixture
def values(inject):
    return inject((ONSETS[0], 3, 30), (ONSETS[1], 40, -25), days=0.25, fs=10)


def gaps_of(values):
    """The gaps as (first sample, samples, reason). The glitches must be the only events."""
    result = search(values, fs=10)
    assert result.events["tau_s"].tolist() == pytest.approx(ONSETS, abs=10)
    return [(round(10 * a), round(10 * (b - a)), why) for a, b, why in result.gaps.to_numpy()]


@pytest.mark.parametrize("count", [1, 5, 3000])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_missing(values, value, count):
    values[AT : AT + count] = value
    assert gaps_of(values) == [(AT, count, "missing")]


@pytest.mark.parametrize("count", [1, 5, 3000])
def test_a_held_value_is_repeated(values, count):
    values[AT + 1 : AT + 1 + count] = values[AT]
    ((first, length, reason),) = gaps_of(values)
    assert (reason, first + length) == ("repeated", AT + 1 + count)
    assert first in (AT, AT + 1)


@pytest.mark.parametrize("fill", [lambda values: 0.0, np.mean, np.median])
def test_scattered_samples_of_one_value_are_repeated(values, fill):
    index = 6000 + 7001 * np.arange(29)
    values[index] = fill(values)
    assert gaps_of(values) == [(each, 1, "repeated") for each in index]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("count", [1, 20])
def test_interpolated_samples_are_linear(values, count, dtype):
    firsts = 6000 + 22_001 * np.arange(7)
    for first in firsts:
        part = values[first - 1 : first + count + 1]
        part[:] = np.linspace(part[0], part[-1], len(part))
    gaps = gaps_of(values.astype(dtype))
    assert [reason for _, _, reason in gaps] == ["linear"] * 7
    for (start, length, _), first in zip(gaps, firsts, strict=True):
        assert first - 1 <= start <= first
        assert first + count <= start + length <= first + count + 1


def test_a_lone_interpolated_sample_is_linear(values):
    values[AT] = (values[AT - 1] + values[AT + 1]) / 2
    assert gaps_of(values) == [(AT, 1, "linear")]


@pytest.mark.parametrize("wild", [[1e-8], [-9999], [9.97e36], [1e20, -1e20], [1e300, 1e300]])
def test_wild_samples_are_outliers(values, wild):
    values[AT : AT + len(wild)] = wild
    assert gaps_of(values) == [(AT, len(wild), "outlier")]


@pytest.mark.parametrize("count", [1, 4, 12])
@pytest.mark.parametrize("sides", [(1, 0), (0, 1), (1, 1)])
def test_wild_samples_are_found_beside_missing_ones(values, count, sides):
    values[AT - sides[0] : AT + count + sides[1]] = np.nan
    values[AT : AT + count] = -9999 - np.arange(count) ** 2
    assert (AT, count, "outlier") in gaps_of(values)


def test_a_patch_with_a_hole_every_second_is_a_gap_and_one_every_minute_is_not(values):
    whole = search(values, fs=10).searched_s
    for spacing, least, most in ((10, 2000, 2400), (600, 100, 1000)):
        holed = values.copy()
        holed[AT : AT + 20_000 : spacing] = np.nan
        result = search(holed, fs=10)
        assert result.events["tau_s"].tolist() == pytest.approx(ONSETS, abs=10)
        assert least < whole - result.searched_s < most


def test_every_reason_in_one_record(values):
    values[20_000:20_050] = np.nan
    values[60_000:60_400] = 0
    values[100_000:100_100] = np.linspace(values[100_000], values[100_099], 100)
    values[140_000] = -9999
    assert gaps_of(values) == [
        (20_000, 50, "missing"),
        (60_000, 400, "repeated"),
        (100_000, 100, "linear"),
        (140_000, 1, "outlier"),
    ]


@pytest.mark.parametrize("step", [0.003, 0.1, 1, 2])
def test_chance_repeats_of_rounded_values_are_no_gap(step):
    counts = np.round(np.random.default_rng(0).standard_normal(200_000) / step)
    assert (np.diff(counts) == 0).sum() > 100
    result = search(1e-14 * step * counts, fs=1)
    assert (len(result.gaps), len(result.events)) == (0, 0)


def test_a_stuck_stretch_of_rounded_values_is_still_a_gap():
    counts = np.round(3 * np.random.default_rng(0).standard_normal(200_000))
    counts[50_000:50_100] = 2
    ((start, stop, reason),) = search(1e-14 * counts, fs=1).gaps.to_numpy()
    assert (start, stop, reason) == (
        pytest.approx(50_000, abs=3),
        pytest.approx(50_100, abs=3),
        "repeated",
    )


@pytest.mark.parametrize("fs", [1, 10])
def test_the_briefest_glitch_is_no_outlier_however_loud(inject, fs):
    result = search(inject((9000.3, 0.1, 1e5), days=0.25, fs=fs), fs=fs)
    assert result.gaps.empty
    assert result.events["tau_s"].tolist() == pytest.approx([9000.3], abs=0.5)
