import subprocess
import sys
import time

import h5py
import pandas as pd
import pytest

from lpfglitch import generate
from lpfglitch.cli import main


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"calibration": "snr"},
        {"seed": 3, "population": "cold", "arrivals": "clustered", "rate_factor": 3},
    ],
)
def test_command_writes_what_the_function_returns(options, tmp_path, capsys):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert main(["generate", "--days", "20", "--out", str(tmp_path / "g.csv"), *flags]) == 0
    events = generate(days=20, **options)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "g.csv"), events, atol=0)
    printed = capsys.readouterr().out
    assert f"{len(events):,} synthetic glitches" in printed
    assert str(tmp_path / "g.csv") in printed


def test_command_sets_the_glitch_files_time_axis(tmp_path):
    assert main(["generate", "--days=1", f"--out={tmp_path}/g.h5", "--dt=5", "--t0=2e9"]) == 0
    with h5py.File(tmp_path / "g.h5") as file:
        assert (file.attrs["dt"], file.attrs["t0"]) == (5, 2e9)
        assert len(file["tm_12"]) == file.attrs["size"] > 86400 / 5


def test_a_draw_loads_no_library_that_is_slow_to_load(tmp_path):
    code = "import sys, lpfglitch.cli as c; c.main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "generate", "--days=1", "--out=g.csv"]
    loaded = set(subprocess.check_output(command, cwd=tmp_path, text=True).split())
    assert (tmp_path / "g.csv").exists()
    assert not loaded & {"torch", "scipy.special", "astropy", "h5py", "matplotlib"}


def test_bad_input_gets_one_line_and_leaves_the_old_file(tmp_path, capsys):
    (tmp_path / "g.csv").write_text("mine")
    assert main(["generate", "--days", "-1", "--out", str(tmp_path / "g.csv")]) == 1
    assert capsys.readouterr().err.count("\n") == 1
    assert (tmp_path / "g.csv").read_text() == "mine"


@pytest.mark.parametrize(("name", "room"), [("g.csv", 2000), ("g.h5", 500), ("g.h5", 200_000)])
def test_a_full_disk_gets_one_line_and_leaves_the_old_file(tmp_path, name, room):
    pytest.importorskip("resource")
    (tmp_path / name).write_text("mine")
    code = (
        "import sys, resource, lpfglitch.generator.model, lpfglitch.cli as cli\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))\n"
        f"sys.exit(cli.main(['generate', '--days=30', '--out={name}']))"
    )
    done = subprocess.run(
        [sys.executable, "-Bc", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert name in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_next_run_clears_what_a_killed_one_left(tmp_path):
    command = [sys.executable, "-m", "lpfglitch", "generate", "--days=3000", "--out=g.h5"]
    with subprocess.Popen(command, cwd=tmp_path) as run:
        while run.poll() is None and not any(tmp_path.iterdir()):
            time.sleep(0.05)
        run.kill()
    assert [path.name.startswith(".") for path in tmp_path.iterdir()] == [True]
    generate(days=0.1, out=tmp_path / "g.h5")
    assert [path.name for path in tmp_path.iterdir()] == ["g.h5"]
