"""The flags that describe LISA, which several commands share."""

import argparse
from typing import TYPE_CHECKING

from lpfglitch.errors import InputError

if TYPE_CHECKING:
    from lpfglitch.lisa.instrument import Lisa

_FLAGS = ("tdi", "arms", "orbits", "foreground_years")


def add_lisa_options(parser: argparse.ArgumentParser, *, searching: bool = False) -> None:
    """Add --tdi, --arms, --orbits and, unless they are for a search, --foreground-years."""
    found, equal = "the file's, or else measured", "equal arms of 2.5 million km"
    group = parser.add_argument_group("LISA")
    group.add_argument(
        "--tdi",
        type=float,
        choices=(1, 1.5, 2),
        help=f"the TDI generation; 1.5 is 1 (default: {found if searching else 2})",
    )
    arms = group.add_mutually_exclusive_group().add_argument
    arms(
        "--arms",
        type=float,
        nargs=3,
        metavar=("L12", "L23", "L31"),
        help=f"light travel times in seconds (default: {found if searching else equal})",
    )
    arms("--orbits", metavar="FILE", help="a file of LISA Orbits, in place of --arms")
    if not searching:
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
