import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lpfglitch
from lpfglitch.cli import main
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.refinement import posterior
from lpfglitch.results.posterior_files import Storage

FIXED = """run event tau_s tau_lo_s tau_hi_s beta_s beta_lo_s beta_hi_s
impulse_m_s impulse_lo_m_s impulse_hi_m_s"""


def write(path, onsets, seed=0):
    glitches = pd.DataFrame({"tau_s": onsets, "beta_s": 30.0, "snr": 50.0})
    np.save(path, lpfglitch.simulate(days=0.25, fs=1, seed=seed, glitches=glitches).series.read())


def search(root):
    return lpfglitch.search_files(sorted(root.glob("*.npy")), root / "out", fs=1).directory


def command(folder, *flags):
    return main(
        ["refine", str(folder), "--max-steps", "100", "--effective-samples", "2000", *flags]
    )


def table(folder):
    return pd.read_csv(folder / "posteriors.csv")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("refine") / "root"
    root.mkdir()
    write(root / "=a $x$.npy", [5000.0, 15_000.0])
    write(root / "b.npy", [9000.0], seed=1)
    assert command(search(root)) == 0
    return root


@pytest.fixture
def folder(finished, tmp_path):
    """A copy of a finished refinement, which has moved together with its data."""
    return shutil.copytree(finished, tmp_path / "root") / "out"


@pytest.fixture
def drawn(monkeypatch):
    """The events that are sampled from here on."""
    events, draw = [], posterior.draw

    def counted(residual, components, **options):
        events.append((components["run"].iloc[0], components["event"].iloc[0]))
        return draw(residual, components, **options)

    monkeypatch.setattr(posterior, "draw", counted)
    return events


def test_corner_plots_can_be_left_for_later(folder, drawn):
    shutil.rmtree(folder / "posteriors")
    options = {"events": "b:1", "max_steps": 100, "effective_samples": 10}
    lpfglitch.refine(folder, **options, corner_plots=False)
    assert table(folder)["plot"].isna().all()
    assert [path.suffix for path in (folder / "posteriors").iterdir()] == [".npz"]
    lpfglitch.refine(folder, **options)
    assert (folder / table(folder)["plot"].item()).read_bytes().startswith(b"\x89PNG")
    assert drawn == [("b", 1)]


def test_it_writes_the_table_and_each_events_chain_and_plot(folder):
    rows = table(folder)
    assert list(rows)[:11] == FIXED.split()
    assert rows["run"].tolist() == ["'=a $x$", "'=a $x$", "b"]
    assert rows["tau_s"].to_numpy() == pytest.approx([5000, 15_000, 9000], abs=3)
    for row in rows.itertuples():
        assert (folder / row.plot).read_bytes().startswith(b"\x89PNG")
        with np.load(folder / row.chain) as file:
            assert file["format_version"] == 2
            assert np.median(file["chain"][:, :, 0, 1]) == pytest.approx(row.beta_s, rel=1e-9)


def test_a_second_call_samples_nothing_and_still_warns(folder, drawn, capsys):
    before = (folder / "posteriors.csv").read_bytes()
    assert command(folder) == 0
    out, err = capsys.readouterr()
    assert drawn == []
    assert (folder / "posteriors.csv").read_bytes() == before
    assert out.startswith("3 events refined")
    assert str(folder / "posteriors.csv") in out
    assert "b, event 1: only" in err


@pytest.mark.filterwarnings("ignore:.*effective samples")
def test_the_folder_and_the_search_in_memory_give_one_chain(folder):
    stored = lpfglitch.refine(folder, max_steps=100, effective_samples=2000)
    direct = lpfglitch.refine(
        lpfglitch.search(np.load(folder.parent / "b.npy"), fs=1),
        max_steps=100,
        effective_samples=2000,
    )
    assert_frame_equal(stored.samples("b:1"), direct.samples(1), check_exact=True)
    with pytest.raises(lpfglitch.InputError, match="RUN:EVENT"):
        stored.samples(1)


def test_a_stopped_run_keeps_what_it_finished(folder, drawn, monkeypatch):
    whole = (folder / "posteriors.csv").read_bytes()
    shutil.rmtree(folder / "posteriors")
    with monkeypatch.context() as patch:
        draw = posterior.draw

        def stopping(*args, **options):
            if drawn:
                raise KeyboardInterrupt
            return draw(*args, **options)

        patch.setattr(posterior, "draw", stopping)
        assert command(folder) == 130
    assert len(table(folder)) == 1
    assert command(folder) == 0
    assert drawn == [("=a $x$", 1), ("=a $x$", 2), ("b", 1)]
    assert (folder / "posteriors.csv").read_bytes() == whole


def test_another_seed_redoes_only_the_events_asked_for(folder, drawn):
    picture = (folder / "posteriors/b-1.png").read_bytes()
    assert command(folder, "--seed", "7", "--event", "2", "--event", "b:1", "--event", "2") == 0
    assert drawn == [("=a $x$", 2), ("b", 1)]
    assert table(folder)["seed"].tolist() == [0, 7, 7]
    assert (folder / "posteriors/b-1.png").read_bytes() != picture


def test_posteriors_of_an_earlier_search_are_neither_listed_nor_reused(folder, drawn):
    write(folder.parent / "b.npy", [12_000.0], seed=2)
    search(folder.parent)
    assert command(folder, "--event", "2") == 0
    assert "b" not in set(table(folder)["run"])
    assert command(folder) == 0
    assert drawn == [("b", 1)]
    assert table(folder)["tau_s"].iloc[-1] == pytest.approx(12_000, abs=3)


def test_damaged_and_edited_files_are_set_aside_and_made_again(folder, drawn):
    chain, notes = folder / "posteriors/b-1.npz", folder / "posteriors/notes.txt"
    chain.write_bytes(chain.read_bytes()[:500])
    for path in (folder / "posteriors.csv", folder / "posteriors/b-1.png", notes):
        path.write_text("mine")
    assert command(folder) == 0
    assert drawn == [("b", 1)]
    for name in ("posteriors.csv.kept-1", "posteriors/b-1.png.kept-1", "posteriors/notes.txt"):
        assert (folder / name).read_text() == "mine"
    assert len(table(folder)) == 3


@pytest.mark.parametrize("name", ["posteriors.csv", "posteriors"])
def test_a_users_own_file_in_the_way_is_refused(tmp_path, capsys, name):
    write(tmp_path / "a.npy", [5000.0])
    folder = search(tmp_path)
    (folder / name).write_text("mine")
    assert command(folder) == 1
    assert "in the way" in capsys.readouterr().err
    assert (folder / name).read_text() == "mine"


def test_a_lost_input_does_not_hold_up_the_other_runs(tmp_path, capsys):
    for name in "ab":
        write(tmp_path / f"{name}.npy", [5000.0])
    folder = search(tmp_path)
    (tmp_path / "a.npy").unlink()
    assert command(folder) == 1
    assert "a.npy has been moved or changed" in capsys.readouterr().err
    assert table(folder)["run"].tolist() == ["b"]


def test_a_search_with_no_events_gives_a_table_with_no_rows(tmp_path, capsys):
    write(tmp_path / "quiet.npy", [])
    assert command(search(tmp_path)) == 0
    assert "nothing to refine" in capsys.readouterr().out
    assert list(table(tmp_path / "out"))[:11] == FIXED.split()


def test_a_folder_with_no_search_gets_one_line_and_is_left_alone(tmp_path, capsys):
    assert command(tmp_path) == 1
    assert capsys.readouterr().err.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


def test_a_chain_of_the_first_format_gains_its_net_impulse():
    stored = Storage(OutputFolder(Path(__file__).parents[1] / "stored/format-1/search"))
    old, _ = stored.load("run", 1)
    with np.load(stored.folder.path / "posteriors/run-1.npz") as file:
        assert file["format_version"] == 1
        net = file["chain"][:, :, file["labels"][:, 0] == 1, 2].sum(axis=-1)
    np.testing.assert_array_equal(old.net_impulse, net)
    assert old.row["net_impulse_hi_m_s"] == pytest.approx(np.quantile(net, 0.95), rel=1e-12, abs=0)
    assert list(old.row) == list(posterior.BLANK_ROW)
