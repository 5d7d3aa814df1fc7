"""`lpfglitch refine`: sample the posterior of each event of a search."""

import argparse
import sys
import warnings
from pathlib import Path

from lpfglitch.results.file_names import CHAINS, TABLE
from lpfglitch.results.refinements import refine


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("directory", metavar="DIR", help="the --out folder of a search; a refinement resumes")
    which = "an event's number, or RUN:EVENT; may be repeated (default: all)"
    add("--event", dest="events", action="append", metavar="ID", help=which)
    add("--seed", type=int, metavar="S", help="the seed of the chains (default: %(default)s)")
    enough = "run each chain until it has this many (default: %(default)s)"
    add("--effective-samples", type=int, metavar="N", help=enough)
    add("--max-steps", type=int, metavar="N", help="but no longer than this (default: %(default)s)")
    parser.set_defaults(**(refine.__kwdefaults__ or {}))


def run(args: argparse.Namespace) -> int:
    """Refine, and sum up."""
    options = {name: getattr(args, name) for name in refine.__kwdefaults__ or {}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            refinement = refine(args.directory, **options)
        finally:
            for warning in caught:
                print(f"lpfglitch refine: {warning.message}", file=sys.stderr)
    table, paths = refinement.table, [Path(args.directory, TABLE)]
    if table.empty:
        print("There is no glitch, so there is nothing to refine.")
    else:
        print(
            f"{len(table)} event{'s' * (len(table) != 1)} refined: "
            f"{table['beta_is_limit'].sum()} with only an upper limit on β, "
            f"{(table['warning'] != '').sum()} with a warning."
        )
        paths.append(Path(args.directory, CHAINS))
    if count := refinement.disturbances:
        print(f"{count} disturbance{'s' * (count != 1)} left out.")
    print(*paths, sep="\n")
    return 0
