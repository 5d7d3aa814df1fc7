import numpy as np
import pandas as pd
import pytest

from lpfglitch.book import fingerprints, inputs
from lpfglitch.series import Series


@pytest.fixture
def folder_for(tmp_path, monkeypatch):
    package = tmp_path / "package"
    package.mkdir()
    monkeypatch.setattr(fingerprints, "PACKAGE", package)
    monkeypatch.setenv(inputs.WORK_VARIABLE, str(tmp_path / "work"))

    def folder_for(*things):
        with inputs.work_folder("job", *things) as folder:
            return folder

    return folder_for


def test_work_is_shared_only_between_equal_inputs(folder_for):
    def things(sample=0.0, fs=10.0, cell=1e-13, seed=0):
        values = np.zeros(5000)
        values[2500] = sample
        return Series(values, fs), pd.DataFrame({"impulse_m_s": [cell]}), seed

    assert folder_for(*things()) == folder_for(*things())
    changes = [{}, {"sample": 1e-30}, {"fs": 1.0}, {"cell": 1.0000000001e-13}, {"seed": 1}]
    assert len({folder_for(*things(**change)) for change in changes}) == len(changes)


def test_work_is_redone_after_a_change_of_code_data_or_versions(folder_for, monkeypatch):
    folders = [folder_for()]
    for name in ("search.py", "catalog.csv"):
        (fingerprints.PACKAGE / name).write_text("1")
        folders.append(folder_for())
    monkeypatch.setattr(fingerprints, "versions", lambda: {"numpy": "0"})
    assert len({*folders, folder_for()}) == 4


def test_a_users_file_is_loaded_with_its_options_and_no_truth(tmp_path):
    np.save(tmp_path / "mine.npy", np.arange(100.0))
    series, truth = inputs.load(
        str(tmp_path / "mine.npy"), seed=0, fs=2.0, start="2017-02-13", unit="fm/s^2"
    )
    assert series.read()[2] == pytest.approx(2e-15, abs=0)
    assert (series.duration, series.start.year, series.simulated, truth) == (50, 2017, False, None)
