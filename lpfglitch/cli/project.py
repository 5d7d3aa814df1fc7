"""`lpfglitch project`: add each glitch's SNR in LISA to a table."""

import argparse
import warnings
from pathlib import Path

from lpfglitch.catalog.projection import project
from lpfglitch.cli.lisa_options import add_lisa_options, chosen_lisa
from lpfglitch.lisa.response import INJECTIONS


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "events",
        type=Path,
        metavar="EVENTS.csv",
        help="a table with beta_s and impulse_m_s, a search's folder, or a generated .h5 file",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.csv", help="the table to write"
    )
    parser.add_argument(
        "--injection",
        choices=INJECTIONS,
        default="test-mass",
        help="where the glitches enter: a test mass (the default), or a science interferometer",
    )
    parser.add_argument(
        "--instrument",
        choices=["lisa"],
        help="the only one that glitches are projected to",
    )
    add_lisa_options(parser)


def run(args: argparse.Namespace) -> int:
    """Project the table and summarise it."""
    lisa = chosen_lisa(args, implied=True)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        table = project(args.events, out=args.out, injection=args.injection, instrument=lisa)
    for note in notes:
        print(note.message)
    snr = table["snr_lisa"]
    summary = (
        f"{len(snr):,} {'glitch' if len(snr) == 1 else 'glitches'}, {args.injection} injection"
    )
    if len(snr):
        summary += f": median SNR {snr.median():.3g}, largest {snr.max():.3g}"
        summary += f", {(snr > 10).sum():,} above 10"
    print(f"{summary}.\nWrote {args.out}")
    return 0
