"""Several workers share the segments of one file, and change nothing."""

import numpy as np
import pandas as pd

from lpfglitch import search_files, simulate


def test_two_workers_write_the_files_of_one(tmp_path):
    glitches = pd.DataFrame(
        {"tau_s": [5e4, 1.9e5, 3e5, 5.5e5], "beta_s": [2, 60, 8000, 10], "snr": [30, -200, 40, 15]}
    )
    values = simulate(days=8, fs=1, seed=2, glitches=glitches).series.read()
    values[100_000:103_000] += 1e-13 * np.sin(0.06 * np.arange(3000))
    values[[250_000, 600_000]] = np.nan, -9999
    np.save(tmp_path / "run.npy", values)
    one, two = (
        search_files(tmp_path / "run.npy", tmp_path / str(n), fs=1, workers=n) for n in (1, 2)
    )
    assert len(one.segments) == 4
    assert one.events["quality"].tolist() == ["good", "disturbance", "good", "good", "good"]
    assert one.record["checksums"] == two.record["checksums"]
