import pandas as pd
import pytest
from astropy import units
from astropy.table import QTable

import lpfglitch
from lpfglitch.book.records import DOWNLOADS_VARIABLE


@pytest.mark.parametrize("rows", [530, 0])
def test_astropy_reads_the_catalog_exactly_and_with_units(chapter, tmp_path, monkeypatch, rows):
    monkeypatch.setenv(DOWNLOADS_VARIABLE, str(tmp_path))
    catalog = lpfglitch.published_catalog().head(rows).assign(run='# "é", b')
    chapter("09").download_ecsv(catalog, "c.ecsv", label="", about="Measured.")
    table = QTable.read(tmp_path / "c.ecsv")
    assert table["impulse_m_s"].to_value(units.m / units.s).tolist() == [*catalog["impulse_m_s"]]
    assert table["run"].tolist() == [*catalog["run"]]
    assert table["beta_s"].info.description == "Damping time β"


def test_a_column_without_a_meaning_is_an_error(chapter):
    with pytest.raises(ValueError, match="mystery"):
        chapter("09").explain(pd.DataFrame(columns=["snr", "mystery"]))
