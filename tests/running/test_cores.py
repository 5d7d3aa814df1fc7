"""Workers change no result, whether they are forked or are threads."""

import os
import signal
import subprocess
import sys
import threading
from textwrap import dedent

import pytest

from lpfglitch.running.cores import spread

# Only a program with one thread forks, and a test runner may have several.
linux = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux alone")


def run(code):
    words = [sys.executable, "-c", dedent(code)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@linux
def test_a_plain_script_gets_processes_that_see_its_data():
    code = """
        import os
        from lpfglitch.running.cores import spread
        parent = os.getpid()
        with spread(lambda k: k * k * (os.getpid() != parent), 5, 2) as results:
            print(*results)
    """
    assert run(code) == ["0", "1", "4", "9", "16"]


def test_a_program_with_another_thread_is_not_forked():
    done = threading.Event()
    threading.Thread(target=done.wait, daemon=True).start()
    with spread(lambda k: (k, os.getpid()), 3, 2) as results:
        assert list(results) == [(k, os.getpid()) for k in range(3)]
    done.set()


@linux
@pytest.mark.parametrize(
    ("task", "words"),
    [
        ("lpfglitch.search([], fs=1)", {"InputError"}),
        (f"os.kill(os.getpid(), {signal.SIGTERM.value})", {"MemoryError", "died,"}),
    ],
)
def test_a_workers_failure_reaches_the_caller(task, words):
    code = f"""
        import os, lpfglitch
        from lpfglitch.running.cores import spread
        try:
            with spread(lambda k: {task}, 3, 2) as results:
                list(results)
        except Exception as error:
            print(*(kind.__name__ for kind in type(error).__mro__), error)
    """
    assert words <= set(run(code))


@linux
def test_forked_workers_give_the_tables_of_one():
    code = """
        import pandas as pd, lpfglitch
        from lpfglitch.running.cores import _can_fork
        glitches = pd.DataFrame(
            dict(tau_s=[5e4, 1.9e5, 3e5], beta_s=[20, 60, 4000], snr=[30, -200, 60])
        )
        dg = lpfglitch.simulate(days=6, seed=2, glitches=glitches, fs=1).series
        tdi = lpfglitch.simulate(
            days=6, seed=2, glitches=glitches.assign(source="tm_12"), instrument=lpfglitch.Lisa()
        ).series
        for series, options in [
            (dg, {}), (dg, {"response": ([1e-6, 1], [2, 2])}), (tdi, {"instrument": "lisa"})
        ]:
            assert _can_fork()
            one, two = (lpfglitch.search(series, workers=n, **options) for n in (1, 2))
            for name in ("events", "components", "segments", "gaps"):
                tables = getattr(one, name), getattr(two, name)
                pd.testing.assert_frame_equal(*tables, check_exact=True, obj=f"{name}, {options}")
            print(len(two.events), (one.residual.read() == two.residual.read()).all())
    """
    assert run(code) == ["3", "True"] * 3
