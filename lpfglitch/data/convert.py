"""Remake the published tables from the authors' files, after checking their SHA-256 sums.

    python -m lpfglitch.data.convert SOURCE [--out DIR]

SOURCE is a folder, wheel or zip file that holds the three files. README.md here says where to get
them.
"""

import argparse
import hashlib
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lpfglitch.catalog.published import plausible
from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.shapelet import BETA_GRID

#: The sums in the Git LFS pointers of the authors' own release, LISA Glitch 1.2.1.
CHECKSUMS = {
    "2021-09-17-effective_glitch_parameters_ordinary.txt": (
        "7ceaf2270e2ad1bfcc37bdbdc143aed209a8595781cbd34b4fd84dd577aa0ef8"
    ),
    "2021-09-17-effective_glitch_parameters_cold.txt": (
        "644bbd0aff9ad0b68491cfa927182731b56712bc546af788fb3e3146af59e4e4"
    ),
    "2021-09-17-intervals_ordinary.txt": (
        "f403770df38e1cf3eff658297855d4b1e22ef00db880eb7d319de371c67634e0"
    ),
}


def convert(source: PathLike, out: PathLike) -> None:
    """Write catalog.csv and intervals.csv in the folder `out`, at full precision."""
    ordinary, cold, spans = (_checked(Path(source), name) for name in CHECKSUMS)
    catalog = pd.DataFrame(np.vstack([ordinary, cold]), columns=["beta_s", "impulse_m_s", "snr"])
    catalog.insert(0, "population", ["ordinary"] * len(ordinary) + ["cold"] * len(cold))
    catalog.insert(1, "event", catalog.groupby("population").cumcount())
    edges = [np.isclose(catalog.beta_s, BETA_GRID[end], rtol=1e-9, atol=0) for end in (0, -1)]
    # The authors' grid ends a rounding error short of 50,000 s, where a filter would miss it.
    catalog["beta_s"] = np.select(edges, BETA_GRID[[0, -1]], catalog.beta_s)
    catalog["beta_limit"] = np.select(edges, ["lower", "upper"], "")
    catalog["failed_fit"] = ~catalog.index.isin(plausible(catalog).index)

    # An interval carries the SNR of the event that ends it, and no two events share an SNR.
    event = pd.Index(ordinary[:, 2]).get_indexer(spans[:, 1])
    chain = np.cumsum(np.diff(event, prepend=event[0] - 1) != 1)
    intervals = pd.DataFrame({"interval_s": spans[:, 0], "event": event, "chain": chain})

    for name, table in {"catalog.csv": catalog, "intervals.csv": intervals}.items():
        with replacing(Path(out) / name) as partial:
            table.to_csv(partial, index=False, lineterminator="\n")


def _checked(source: Path, name: str) -> FloatArray:
    if source.is_dir():
        copies = [path.read_bytes() for path in source.rglob(name)]
    else:
        with zipfile.ZipFile(source) as archive:
            copies = [archive.read(item) for item in archive.namelist() if item.endswith(name)]
    if not copies:
        raise InputError(f"{source} does not hold {name}. See lpfglitch/data/README.md.")
    for content in copies:
        if hashlib.sha256(content).hexdigest() == CHECKSUMS[name]:
            return np.loadtxt(io.BytesIO(content))
    raise InputError(f"{name} in {source} has the wrong SHA-256 sum. Download it again.")


def main(argv: Sequence[str] | None = None) -> None:
    """Run the converter from the command line."""
    parser = argparse.ArgumentParser(description="Remake the published tables.")
    parser.add_argument("source", help="folder, wheel or zip file with the authors' three files")
    parser.add_argument("--out", default=Path(__file__).parent, help="folder to write to")
    args = parser.parse_args(argv)
    try:
        convert(args.source, args.out)
    except (InputError, OSError, zipfile.BadZipFile) as error:
        parser.exit(1, f"cannot convert {args.source}: {error}\n")
    print(f"Checked three sums, and wrote catalog.csv and intervals.csv in {args.out}")


if __name__ == "__main__":
    main()
