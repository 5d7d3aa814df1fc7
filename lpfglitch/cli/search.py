"""`lpfglitch search`: find the glitches in files, and write one catalog."""

import argparse
import shlex
import sys
import warnings

from lpfglitch.cli.lisa_options import add_lisa_options, chosen_lisa
from lpfglitch.detection.settings import DEFAULT_FALSE_ALARM, GROUPINGS, METHODS
from lpfglitch.io.readers import BLANK_ROWS
from lpfglitch.results.census import search_files
from lpfglitch.results.search_folder import FILES
from lpfglitch.series import DAY, LASER_FREQUENCY


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("paths", nargs="+", metavar="FILE", help="LTPDA XML, .npy, .npz, HDF5, text, or a folder")
    add("--out", required=True, metavar="DIR", help="the folder for the results; a search resumes")

    laser = f"converts TDI in Hz or phase (default: the file's, or {LASER_FREQUENCY:.4g})"
    unit = "of Δg, as in fm/s^2; of TDI, Hz, rad or cycles; of another channel, as in K"
    add = parser.add_argument_group("reading").add_argument
    add("--fs", type=float, metavar="HZ", help="the rate, where a file has no rate and no times")
    add("--column", metavar="NAME", help="the column or array of Δg, by name or by number from 1")
    add("--start", metavar="UTC", help="the time of the first sample, as in 2017-02-13T08:00:00")
    add("--unit", help=f"{unit} (default: the file's)")
    add("--laser-frequency", type=float, metavar="HZ", help=laser)
    add("--response", metavar="FILE", help="the data's units per m/s^2: frequency_hz, real, imag")
    add("--instrument", choices=("pathfinder", "lisa"), help="lisa reads the channels of TDI")
    add("--blank-rows", choices=BLANK_ROWS, help="what a blank row means in text with no times")

    searching = parser.add_argument_group("searching")
    add = searching.add_mutually_exclusive_group().add_argument
    chance = f"the chance of a false event in 2.5 days (default: {DEFAULT_FALSE_ALARM:g})"
    add("--false-alarm", type=float, metavar="P", help=chance)
    add("--threshold", type=float, metavar="SNR", help="a fixed threshold; the paper's is 5")
    add = searching.add_argument
    add("--method", choices=METHODS, help="direct is the paper's algorithm (default: %(default)s)")
    add("--no-polish", dest="polish", action="store_false", help="stay on the paper's grid")
    add("--grouping", choices=GROUPINGS, help="paper is the 5 s rule (default: %(default)s)")
    add("--sources", nargs="+", metavar="NAME", help="what to scan for, such as force force-step")
    add_lisa_options(parser, searching=True)

    add = parser.add_argument_group("many files").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="cores to use (default: %(default)s)")
    add("--scheduler", metavar="ADDRESS", help="search on this Dask cluster")
    parser.set_defaults(**(search_files.__kwdefaults__ or {}))


def run(args: argparse.Namespace) -> int:
    """Search, and sum up. The status is 1 if any file failed."""
    options = {name: getattr(args, name) for name in search_files.__kwdefaults__ or {}}
    options["instrument"] = chosen_lisa(args)
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda text, *_: print(f"lpfglitch search: {text}", file=sys.stderr)
        census = search_files(args.paths, args.out, **options)

    runs, days = census.runs, census.runs[["searched_s", "duration_s"]].sum() / DAY
    simulated = f" ({runs['simulated'].sum()} simulated)" if runs["simulated"].any() else ""
    failed = f" {_count(len(census.failures), 'file')} failed." if census.failures else ""
    qualities = census.events["quality"].value_counts()
    glitches = len(census.events) - (disturbances := qualities.get("disturbance", 0))
    print(
        f"{_count(glitches, 'event')} in {_count(len(runs), 'run')}{simulated}: "
        f"{days['searched_s']:.4g} of {days['duration_s']:.4g} days searched, "
        f"{_count(len(census.gaps), 'gap')}.{failed}"
    )
    for run, description in census.descriptions.items():
        print(f"{run}: {description}")
    cautions = {
        "poor fit": qualities.get("poor", 0),
        "disturbance": disturbances,
        "warning": sum(map(len, census.warnings.values())),
    }
    if any(cautions.values()):
        print(f"Look at: {', '.join(_count(n, thing) for thing, n in cautions.items() if n)}.")
    residuals = runs["residual"][0] if len(runs) == 1 else "residuals"
    print(*(census.directory / name for name in (*FILES, residuals)), sep="\n")
    print(f"To see it all on one page: lpfglitch report {shlex.quote(str(args.out))}")
    return 1 if census.failures else 0


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"
