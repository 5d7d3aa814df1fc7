"""The `lpfglitch` command.

Each subcommand is a module here with `configure(parser)`, and `run(args)`, which returns the exit
status. Only the module of the subcommand that was asked for is imported.
"""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import NoReturn

from lpfglitch import __version__
from lpfglitch.errors import InputError, file_failure, missing_library

COMMANDS = {
    "book": "run the notebooks and build the book",
    "search": "find the glitches in files of Δg",
    "simulate": "write a simulated twin of run 66, with its truth table",
    "fetch": "download runs from the LISA Pathfinder archive",
    "refine": "sample the posterior of each event of a search",
    "report": "show a search in one HTML file",
    "generate": "draw synthetic glitches for LISA simulations",
    "project": "add each glitch's SNR in LISA to a table",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See '{self.prog} --help'.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every console can print Δ.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    prefix, usual = f"lpfglitch {' '.join(words[:1])}:", warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"{prefix} {message}\n"
    try:
        with _starting(words) if argv is None else nullcontext():
            args = _parser(words).parse_args(words)
        return import_module(f"{__name__}.{args.command}").run(args)
    except InputError as error:
        message, status = str(error), 1
    except ModuleNotFoundError as error:
        message, status = missing_library(error, "this command"), 1
    except MemoryError:
        message, status = "memory ran out. Ask for less data at a time, or fewer workers.", 1
    except BrokenPipeError:  # A reader such as `head` has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        message, status = file_failure(error), 1
    except KeyboardInterrupt:
        message, status = "interrupted", 130
    finally:
        warnings.formatwarning = usual
    print(prefix, message, file=sys.stderr)
    return status


@contextmanager
def _starting(words: list[str]) -> Iterator[None]:
    """Load a command's libraries quickly, in a process that is ours alone.

    What they define lives to the end, so the garbage collector is spared from looking through it,
    now and at exit. A search holds BLAS to one thread: any others would only spin as they start.
    """
    if words[:1] == ["search"]:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="lpfglitch", description="Glitches in LISA Pathfinder, and in LISA.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # An abbreviated flag would stop working as soon as a new flag shared its start.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            import_module(f"{__name__}.{name}").configure(command)
    return parser
