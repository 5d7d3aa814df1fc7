"""The files of a refinement: a chain and a corner plot for each event, and one table."""

import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.files import remove_partials
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.io.tables import write_table
from lpfglitch.refinement.events import Key
from lpfglitch.refinement.posterior import BLANK_ROW, Posterior
from lpfglitch.results import upgrade
from lpfglitch.results.file_names import CHAINS, TABLE, names

FORMAT_VERSION = 2

_ARRAYS = ("chain", "best", "labels", "prior", "sources", "net_impulse")


def row_of(key: Key, posterior: Posterior, seed: int) -> dict[str, Any]:
    """An event's row in a table of posteriors."""
    return {"run": key[0], "event": key[1], **posterior.row, "seed": seed}


def table_of(rows: list[dict[str, Any]], **more: type) -> pd.DataFrame:
    """A table of posteriors, with the types of any `more` columns."""
    described = {name: type(value) for name, value in BLANK_ROW.items()}
    types = {"run": str, "event": int, **described, "seed": int, **more}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


@dataclass(frozen=True)
class Storage:
    """A folder of posteriors. Each chain carries the record of what it was made from."""

    folder: OutputFolder
    corner_plots: bool = True

    def prepare(self, events: list[Key]) -> None:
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

    def of_search(
        self, events: Iterable[Key], fingerprints: Mapping[str, str]
    ) -> Iterator[tuple[Key, Posterior, dict[str, Any]]]:
        """Each event that has a posterior from the search with these runs, with its record."""
        for key in events:
            stored = self.load(*key)
            if stored and stored[1].get("search") == fingerprints[key[0]]:
                yield key, *stored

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
        """Write an event's corner plot, unless it is there or none is wanted."""
        if not self.corner_plots:
            return
        name = names(run, event)["plot"]
        path = self.folder.path / name
        if (path.is_file() and path.stat().st_size) or not posterior.chain.size:
            return
        figure = posterior.plot(run, event, simulated=simulated)
        with self.folder.writing(name, {}) as partial:
            figure.savefig(partial, dpi=130)

    def write_table(self, events: Iterable[Key], fingerprints: Mapping[str, str]) -> None:
        """List every posterior of a search, whichever refinement drew it."""
        rows = []
        for key, posterior, record in self.of_search(events, fingerprints):
            files = names(*key)
            if not (self.folder.path / files["plot"]).is_file():
                files["plot"] = ""
            rows.append(row_of(key, posterior, record["seed"]) | files)
        with self.folder.writing(TABLE, {}) as partial:
            write_table(table_of(rows, chain=str, plot=str), partial)
