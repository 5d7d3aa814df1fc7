"""The flags that describe LISA, which several commands share."""

import argparse
from typing import TYPE_CHECKING

from lpfglitch.errors import InputError

if TYPE_CHECKING:
    from lpfglitch.lisa.instrument import Lisa

_FLAGS = ("tdi", "arms", "orbits", "foreground_years")


def add_lisa_options(parser: argparse.ArgumentParser, *, foreground: bool = True) -> None:
    """Add --tdi, --arms, --orbits and, if asked for, --foreground-years."""
    group = parser.add_argument_group("LISA")
    group.add_argument("--tdi", type=int, choices=(1, 2), help="the TDI generation (default: 2)")
    arms = group.add_mutually_exclusive_group().add_argument
    arms(
        "--arms",
        type=float,
        nargs=3,
        metavar=("L12", "L23", "L31"),
        help="light travel times in seconds (default: equal arms of 2.5 million km)",
    )
    arms("--orbits", metavar="FILE", help="a file of LISA Orbits, in place of --arms")
    if foreground:
        group.add_argument(
            "--foreground-years",
            type=float,
            metavar="Y",
            help="add the noise of Galactic binaries still unresolved after this many years",
        )


def chosen_lisa(args: argparse.Namespace, *, implied: bool = False) -> "Lisa | None":
    """The instrument, if --instrument lisa was given, or else if it is `implied` by its flags."""
    given = {name: x for name in _FLAGS if (x := getattr(args, name, None)) is not None}
    if args.instrument == "lisa" or (implied and given):
        from lpfglitch.lisa.instrument import Lisa  # Its splines are slow to load.

        return Lisa(**given)
    for name in given:
        raise InputError(f"--{name.replace('_', '-')} describes LISA. Add --instrument lisa.")
    return None
