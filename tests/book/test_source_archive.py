"""From the book's zip file to a chapter on a reader's own data, with nothing of this checkout."""

import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.book.site_search import article
from lpfglitch.book.takeaway import ARCHIVE, write_archive

pytestmark = pytest.mark.site  # pip fetches the build's backend.


def test_it_installs_and_builds_a_chapter_on_a_users_file(tmp_path, install):
    write_archive(Path(__file__).parents[2], tmp_path / ARCHIVE)
    with zipfile.ZipFile(tmp_path / ARCHIVE) as archive:
        archive.extractall(tmp_path)
    source = tmp_path / "lpfglitch-source"
    programs = install(source)

    glitch = pd.DataFrame({"tau_s": [9000.0], "beta_s": 30.0, "impulse_m_s": 2e-12})
    values = lpfglitch.simulate(days=0.25, fs=1, glitches=glitch).series.read()
    mine = pd.DataFrame({"time [s]": np.arange(len(values)), "dg [fm/s^2]": 1e15 * values})
    mine.to_csv(data := tmp_path / "my run.csv", index=False)
    # With -P, Python takes the installed package, and not the one in this folder.
    command = [programs / "python", "-P", "-m", "lpfglitch.book", "preview", "03"]
    subprocess.run([*command, "-p", "data", data], cwd=source, check=True)

    site = source / "_build" / "preview" / "03_search" / "_build" / "html"
    page = article(site, "notebooks/03_search")
    assert "Measured, as supplied in my run" in page.select_one("figure .origin").get_text()
    assert all((site / "notebooks" / x["src"]).is_file() for x in page.select("figure img"))
    (event,) = pd.read_csv(site / "downloads" / "03_search" / "search-events.csv").itertuples()
    assert (event.tau_s, event.beta_s) == pytest.approx((9000, 30), abs=1)
    assert event.impulse_m_s == pytest.approx(2e-12, rel=0.03, abs=0)
