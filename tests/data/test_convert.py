import hashlib
import zipfile

import numpy as np
import pytest

from lpfglitch import InputError, published_catalog, published_intervals
from lpfglitch.catalog.published import DATA
from lpfglitch.data.convert import CHECKSUMS, convert, main

ORDINARY, COLD, INTERVALS = CHECKSUMS


@pytest.fixture
def source(tmp_path):
    """The authors' three files, written back from our tables."""
    folder = tmp_path / "source"
    folder.mkdir()
    catalog, intervals = published_catalog(), published_intervals()
    catalog["beta_s"] = catalog.beta_s.replace(50_000, 49999.99999999999)
    for name, population in [(ORDINARY, "ordinary"), (COLD, "cold")]:
        rows = catalog.loc[catalog.population == population, ["beta_s", "impulse_m_s", "snr"]]
        np.savetxt(folder / name, rows, header="# Beta [s]  Amplitude [m/s2]  SNR")
    rows = np.column_stack([intervals.interval_s, catalog.snr[intervals.event]])
    np.savetxt(folder / INTERVALS, rows, header="# Interval between events [s]  SNR")
    return folder


@pytest.mark.parametrize("name", CHECKSUMS)
def test_our_tables_give_back_the_authors_files_byte_for_byte(source, name):
    assert hashlib.sha256((source / name).read_bytes()).hexdigest() == CHECKSUMS[name]


def test_converting_a_wheel_gives_the_shipped_tables(source, tmp_path):
    with zipfile.ZipFile(tmp_path / "data.whl", "w") as wheel:
        for name in CHECKSUMS:
            wheel.write(source / name, f"package/data/{name}")
    main([str(tmp_path / "data.whl"), "--out", str(tmp_path)])
    for name in ("catalog.csv", "intervals.csv"):
        assert (tmp_path / name).read_text() == (DATA / name).read_text()


def test_a_filter_finds_the_events_on_each_edge_of_the_grid():
    catalog = published_catalog()
    assert catalog.query("beta_s >= 50000").beta_limit.tolist() == ["upper"] * 6
    assert catalog.query("beta_s <= 0.1").beta_limit.tolist() == ["lower"] * 80


def test_a_changed_digit_is_refused(source, tmp_path):
    (source / COLD).write_text((source / COLD).read_text().replace("5.38", "5.39", 1))
    with pytest.raises(InputError, match=r"cold\.txt .* wrong SHA-256"):
        convert(source, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_missing_file_is_named(source, tmp_path):
    (source / INTERVALS).unlink()
    with pytest.raises(InputError, match=f"does not hold {INTERVALS}"):
        convert(source, tmp_path)
