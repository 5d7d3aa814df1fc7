import h5py
import numpy as np
import pandas as pd
import pytest

from lpfglitch import InputError, generate, project, published_catalog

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
