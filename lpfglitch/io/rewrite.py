"""Write cleaned data in the layout of the file that they came from."""

import gzip
import shutil
import warnings
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.io.readers import cells, read, read_record, run_name
from lpfglitch.io.readers.phase import Derivative
from lpfglitch.io.readers.record import Gapped, Scaled
from lpfglitch.model.arrays import FloatArray
from lpfglitch.series import Series

_BLOCK = 1 << 19  # Samples: 12 MB for three channels.
_FITTED = 10_000  # Samples from which one channel is found as a mixture of others


def suffix_like(path: PathLike) -> str:
    """The suffix for what `write_like` makes of this input. What came in a zip stays unzipped."""
    with cells.naming(path := Path(path)):
        inner = Path(cells.zip_member(path) or path)
    return inner.name[len(run_name(inner)) :] or inner.suffix


def write_like(
    input_path: PathLike,
    series: Series,
    out_path: PathLike,
    *,
    fs: float | None = None,
    start: datetime | str | None = None,
    unit: str | None = None,
    laser_frequency: float | None = None,
    **reading: Any,
) -> None:
    """Copy a file, with `series` in place of the samples that `read` takes from it.

    The format, names, types, times, rows and other columns stay, and so does each sample that is
    NaN in `series`. So does the unit, and other channels of the same TDI data change alike. The
    options are those of `read`. A name that ends in .gz is gzipped.
    """
    path, out = Path(input_path), Path(out_path)
    options: dict[str, Any] = {"fs": fs, "start": start, "unit": unit}
    options["laser_frequency"] = laser_frequency
    with cells.naming(path):
        record = read_record(path, **reading)
        original = record.series(name="", **options)
        if record.copy is None:
            raise InputError("LTPDA XML is not written. Save the series with NumPy.")
        if (len(series), series.channels) != (len(original), original.channels):
            raise InputError("the series differs from this file in its length or its channels.")
    if out.exists() and out.samefile(path):
        raise InputError(f"{out}: this is the input. Give the result another name.")
    gapped = Gapped(record.values, record.grid) if record.grid else None
    factor = record.conversion(unit, laser_frequency)[0]
    spans = [(first, min(first + _BLOCK, len(series))) for first in range(0, len(series), _BLOCK)]
    blocks = (series.read(*span) for span in spans)
    if isinstance(original.values, Derivative):
        # A copy is made from the record's own arrays, which change while the filters still read.
        apart: Any = read(path, **options, **reading).values
        blocks = (block.T for block in apart.integrals(series.values, spans))
    with replacing(out) as partial:
        with record.copy(partial) as columns:
            done, count = 0, len(series.channels) or 1
            targets = [each if isinstance(each, Scaled) else Scaled(each, 1) for each in columns]
            others = list(map(_Companion, record.labels[count:], targets[count:]))
            for (first, _), block in zip(spans, blocks, strict=True):
                new = np.atleast_2d(block) / factor
                if gapped is not None:
                    new = new[:, gapped.rows(first + np.arange(new.shape[1]))[1]]
                rows = slice(done, done := done + new.shape[1])
                if others:
                    old = np.array([target[rows] for target in targets[:count]])
                    for other in others:
                        other.follow(rows, old, new)
                for target, values in zip(targets, new, strict=False):
                    target[rows] = values
        if out.suffix.lower() == ".gz":
            with (
                replacing(partial) as packed,
                packed.open("wb") as raw,
                partial.open("rb") as plain,
                gzip.GzipFile("", "wb", 1, raw, 0) as file,
            ):
                shutil.copyfileobj(plain, file)
    if left := [other.label for other in others if other.mixture is None]:
        warnings.warn(
            f"{', '.join(left)} cannot be made from the channels that were searched, and "
            "stay uncleaned in the copy.",
            stacklevel=2,
        )


@dataclass(eq=False)
class _Companion:
    """A channel that a file holds beside those that were read, as A beside X, Y and Z.

    Conventions differ, so the `mixture` of those that makes it is measured from the samples.
    """

    label: str
    column: Scaled
    mixture: FloatArray | None = None

    def follow(self, rows: slice, old: FloatArray, new: FloatArray) -> None:
        """Change these rows as those of the other channels change from `old` to `new`."""
        own = self.column[rows]
        known = np.flatnonzero(np.isfinite(own + old.sum(axis=0)) & old.any(axis=0))[-_FITTED:]
        if self.mixture is None and len(known) > 2 * len(old):
            mixture: Any = np.linalg.lstsq(old[:, known].T, own[known])[0]
            if np.abs(own - mixture @ old)[known].max() <= 1e-4 * np.abs(own[known]).max():
                self.mixture = mixture
        if self.mixture is not None:
            self.column[rows] = own + self.mixture @ (new - old)
