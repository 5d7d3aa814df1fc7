"""The files of a refinement: a chain and a corner plot for each event, and one table."""

import json
import os
import re
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.files import remove_partials
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.io.tables import write_table
from lpfglitch.refinement.posterior import Posterior
from lpfglitch.results import upgrade

FORMAT_VERSION = 2
TABLE = "posteriors.csv"
CHAINS = "posteriors"

_ARRAYS = ("chain", "best", "labels", "prior", "sources", "net_impulse")


def names(run: str, event: int) -> dict[str, str]:
    """The files of an event's `chain` and `plot`, relative to the folder."""
    stem = re.sub(r'[%/\\:*?"<>|\x00-\x1f]', lambda match: f"%{ord(match[0]):02X}", run)
    return {"chain": f"{CHAINS}/{stem}-{event}.npz", "plot": f"{CHAINS}/{stem}-{event}.png"}


@dataclass(frozen=True)
class Storage:
    """A folder of posteriors. Each chain carries the record of what it was made from."""

    folder: OutputFolder

    def prepare(self, events: list[tuple[str, int]]) -> None:
        """Refuse to take the place of a user's file, and clear away what a kill left half done."""
        path, files = self.folder.path, [TABLE]
        files += [name for each in events for name in names(*each).values()]
        taken = [n for n in files if os.path.lexists(path / n) and not self.folder.has_written(n)]
        if os.path.lexists(path / CHAINS) and not (path / CHAINS).is_dir():
            taken.append(CHAINS)
        if taken:
            raise InputError(
                f"{path / taken[0]} was not written by lpfglitch, and is in the way. Move it."
            )
        remove_partials(path / CHAINS)

    def load(self, run: str, event: int) -> tuple[Posterior, dict[str, Any]] | None:
        """An event's posterior and its record, unless they are missing or damaged."""
        try:
            with np.load(self.folder.path / names(run, event)["chain"], allow_pickle=False) as file:
                stored = dict(file)
            if stored["format_version"] not in range(1, FORMAT_VERSION + 1):
                return None
            stored |= {name: json.loads(stored[name].item()) for name in ("row", "record")}
            stored = upgrade.posterior(stored, event)
            return Posterior(*(stored[name] for name in ("row", *_ARRAYS))), stored["record"]
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, run: str, event: int, posterior: Posterior, record: dict[str, Any]) -> None:
        """Write an event's chain. Its old plot goes first, so that no kill can pair the two."""
        files = names(run, event)
        if (self.folder.path / files["plot"]).exists():
            with self.folder.writing(files["plot"], {}) as partial:  # keeps it, if it was edited
                partial.touch()
            (self.folder.path / files["plot"]).unlink()
        with self.folder.writing(files["chain"], {}) as partial:
            np.savez(
                partial,
                format_version=FORMAT_VERSION,
                row=json.dumps(posterior.row),
                record=json.dumps(record),
                **{name: getattr(posterior, name) for name in _ARRAYS},
            )

    def draw(self, run: str, event: int, posterior: Posterior, *, simulated: bool) -> None:
        """Write an event's corner plot, unless it is there."""
        name = names(run, event)["plot"]
        path = self.folder.path / name
        if (path.is_file() and path.stat().st_size) or not posterior.chain.size:
            return
        figure = posterior.plot(run, event, simulated=simulated)
        with self.folder.writing(name, {}) as partial:
            figure.savefig(partial, dpi=130)

    def write_table(self, table: pd.DataFrame) -> None:
        """Write the table of posteriors."""
        with self.folder.writing(TABLE, {}) as partial:
            write_table(table, partial)
