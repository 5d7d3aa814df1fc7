import h5py
import numpy as np
import pandas as pd
import pytest

from lpfglitch import InputError, generate, project, published_catalog, search, simulate, spectrum
from lpfglitch.lisa.instrument import Lisa

ADDED = ["snr_a", "snr_e", "snr_t", "snr_lisa"]


def test_reference_glitch_has_the_snr_of_an_independent_calculation():
    row = project(pd.DataFrame({"beta_s": [50], "impulse_m_s": [-1e-12]})).iloc[0]
    assert list(row[ADDED]) == pytest.approx([6.95, 12.08, 0.892, 13.97], rel=1e-3, abs=0)


def test_a_frame_keeps_its_index_columns_and_types_and_is_not_changed():
    catalog = published_catalog().set_index(["population", "event"]).iloc[::-1]
    before = catalog.copy()
    result = project(catalog)
    pd.testing.assert_frame_equal(catalog, before)
    pd.testing.assert_frame_equal(result.drop(columns=ADDED), before)


def test_a_files_other_columns_come_back_as_they_were(tmp_path):
    rows = [
        "ID,beta_s,impulse_m_s,Site,count,serial,version,Note",
        '007,50.0,1e-12,NA,3,12345678901234567890,1.10,"long, loud"',
        "010,2.5,-3e-13,None,,12345678901234567891,1.1,Δg",
    ]
    (tmp_path / "in.csv").write_text("\n".join(rows), encoding="utf-8")
    project(tmp_path / "in.csv", out=tmp_path / "out.csv")
    written = (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()
    assert [line.rsplit(",", 4)[0] for line in written] == rows


def test_a_spreadsheets_table_gives_the_clean_result(tmp_path):
    text = "My glitches\r\n\r\nBeta_s;Impulse_m_s\r\n50,0;1,0E-12\r\n"
    (tmp_path / "in.csv").write_text(text, encoding="utf-16")
    assert project(tmp_path / "in.csv")["snr_lisa"].item() == pytest.approx(13.97, rel=1e-3)


def test_projecting_again_replaces_the_snrs(tmp_path):
    catalog = published_catalog().head()
    project(catalog, out=tmp_path / "events.csv")
    again = project(tmp_path, injection="science")
    assert list(again.columns) == [*catalog.columns, *ADDED]
    np.testing.assert_allclose(again[ADDED], project(catalog, injection="science")[ADDED])


def test_both_files_of_the_generator_give_the_same_snrs(tmp_path):
    for name in ("g.csv", "g.h5"):
        drawn = generate(days=3, dt=10, out=tmp_path / name)
        result = project(tmp_path / name)
        pd.testing.assert_frame_equal(result[[*drawn, *ADDED]], project(drawn), atol=0)
    assert len(result) > 5
    assert "test_mass" in result


def test_a_row_is_on_its_test_mass_with_no_instrument_named():
    table = pd.DataFrame({"beta_s": [30], "impulse_m_s": 1e-12, "test_mass": 23})
    equal = Lisa(channels="AET")
    expected = plain_snrs(on("tm_23", equal), equal)
    assert list(project(table)[ADDED].iloc[0]) == pytest.approx(expected, rel=1e-3)


def test_another_hdf5_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="is missing"):
        project(tmp_path / "other.h5")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["events"] = [1.0, 2.0]
    with pytest.raises(InputError, match="no table of events"):
        project(tmp_path / "other.h5")


def test_no_impulse_has_no_snr():
    assert project(pd.DataFrame({"beta_s": [1.0], "impulse_m_s": [0.0]}))["snr_lisa"].item() == 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"beta_s": [1.0]}, "0 columns called impulse_m_s"),
        ({"beta_s": [1.0, 0.0], "impulse_m_s": 1e-12}, "glitch 2 has beta_s = 0"),
        ({"beta_s": [-3.0], "impulse_m_s": 1e-12}, "glitch 1 has beta_s = -3"),
        ({"beta_s": ["long"], "impulse_m_s": 1e-12}, "beta_s = long"),
        ({"beta_s": [1.0], "impulse_m_s": np.nan}, "impulse_m_s = nan"),
        ({"beta_s": pd.to_timedelta([5], "s"), "impulse_m_s": 1e-12}, "timedelta"),
    ],
)
def test_bad_tables_are_refused_and_nothing_is_written(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        project(pd.DataFrame(columns), out=tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("out", "message"), [("in.csv", "is the input"), ("x.h5", "ends in .csv")])
def test_a_wrong_output_name_is_refused(tmp_path, out, message):
    text = "# my notes\nbeta_s,impulse_m_s\n1,1e-12\n"
    (tmp_path / "in.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        project(tmp_path / "in.csv", out=tmp_path / out)
    assert (tmp_path / "in.csv").read_text() == text


UNEQUAL = Lisa((8.29, 8.37, 8.22), channels="AET")
F = np.geomspace(1e-5, 1, 30_000)


def plain_snrs(signal, lisa):
    """A, E, T and all three, by the trapezoid rule and a solve with the covariance."""
    covariance = lisa.covariance(F)
    alone = np.abs(signal) ** 2 / np.einsum("fii->if", covariance).real
    solved = np.linalg.solve(covariance, signal.T[..., None])[..., 0]
    together = np.einsum("if,fi->f", signal.conj(), solved).real
    return np.sqrt(4 * np.trapezoid([*alone, together], F))


def on(source, lisa, tau=0, beta=30, amplitude=1e-12):
    return spectrum(F, tau=tau, beta=beta, amplitude=amplitude, source=source, instrument=lisa)


@pytest.mark.parametrize(
    ("columns", "injection", "source"),
    [
        ({}, "test-mass", "tm_12"),
        ({"test_mass": 23}, "test-mass", "tm_23"),
        ({"test_mass": 13.0}, "science", "readout_13"),
        ({"source": "TM_32 ", "test_mass": 12}, "science", "tm_32"),
        ({"source": "my notes", "test_mass": "tm_31"}, "test-mass", "tm_31"),
    ],
)
def test_a_row_is_projected_on_its_own_link_with_the_full_covariance(columns, injection, source):
    table = pd.DataFrame({"beta_s": [30], "impulse_m_s": 1e-12, **columns})
    row = project(table, injection=injection, instrument=UNEQUAL)[ADDED].iloc[0]
    assert list(row) == pytest.approx(plain_snrs(on(source, UNEQUAL), UNEQUAL), rel=1e-3)


def test_the_choice_of_channels_changes_no_snr_and_the_foreground_lowers_them():
    table = published_catalog().head(50)
    aet, xyz, galaxy = (
        project(table, instrument=lisa)[ADDED]
        for lisa in (UNEQUAL, Lisa(UNEQUAL.arms), Lisa(UNEQUAL.arms, foreground_years=1))
    )
    np.testing.assert_allclose(xyz, aet, rtol=1e-6)
    assert (galaxy.snr_lisa < aet.snr_lisa).all()


@pytest.mark.parametrize(
    ("source", "link", "order"),
    [("force-step", "tm", -1), ("position-step", "readout", 1), ("position-spike", "readout", 2)],
)
def test_steps_and_position_glitches_keep_their_shape(source, link, order):
    table = pd.DataFrame({"beta_s": [30], "impulse_m_s": 0, "source": source, "amplitude": 1e-12})
    signal = on(f"{link}_12", UNEQUAL) * (2j * np.pi * F) ** order
    row = project(table, instrument=UNEQUAL)[ADDED].iloc[0]
    assert list(row) == pytest.approx(plain_snrs(signal, UNEQUAL), rel=2e-3)


@pytest.mark.parametrize("delay", [4, 3000])
def test_an_event_is_the_sum_of_its_components_and_disturbances_are_counted(tmp_path, delay):
    (tmp_path / "events.csv").write_text(
        "run,event,quality,tau_s,beta_s,impulse_m_s\n"
        "a,1,disturbance,5,,\na,2,good,100,30,1e-12\nb,2,poor,100,30,1e-12\n"
    )
    (tmp_path / "components.csv").write_text(
        "run,event,tau_s,beta_s,impulse_m_s\n"
        f"a,2,100,30,1e-12\na,2,{100 + delay},20,-8e-13\nb,2,100,30,1e-12\n"
    )
    with pytest.warns(UserWarning, match="left out 1 disturbance,"):
        table = project(tmp_path, instrument=UNEQUAL)
    first, second = on("tm_12", UNEQUAL), on("tm_12", UNEQUAL, delay, 20, -8e-13)
    expected = [plain_snrs(first + second, UNEQUAL), plain_snrs(first, UNEQUAL)]
    np.testing.assert_allclose(table[ADDED], expected, rtol=2e-3)
    with pytest.raises(InputError, match="is the input"):
        project(tmp_path, out=tmp_path / "components.csv")


def test_a_searchs_two_sided_event_is_projected_whole():
    lobes = {"event": 1, "tau_s": [9000, 9020], "beta_s": 20, "impulse_m_s": [1e-11, -9e-12]}
    result = search(simulate(days=0.3, fs=1, glitches=pd.DataFrame(lobes)).series)
    lisa = Lisa(channels="AET")
    signal = on("tm_12", lisa, 0, 20, 1e-11) + on("tm_12", lisa, 20, 20, -9e-12)
    assert project(result).snr_lisa.item() == pytest.approx(plain_snrs(signal, lisa)[3], rel=0.02)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"source": "tm_11"}, "no source 'tm_11'"),
        ({"test_mass": 4}, "test_mass is one of"),
        ({"source": "force-step"}, "0 columns called amplitude"),
    ],
)
def test_a_link_or_a_size_that_is_not_there_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        project(pd.DataFrame({"beta_s": [1], "impulse_m_s": 1e-12, **columns}), instrument=Lisa())
