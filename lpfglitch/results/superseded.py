"""Move out of a new search's way the report and the posteriors that describe an earlier one."""

import csv
import warnings
from collections.abc import Mapping, Sequence
from itertools import count

from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.results.file_names import CHAINS, PARAMETERS, REPORT, TABLE, names


def set_aside_superseded(
    folder: OutputFolder,
    events: Sequence[tuple[str, int]],
    fingerprints: Mapping[str, str],
    *,
    changed: bool,
    fitted: bool,
) -> None:
    """Move them to the first free one of superseded-1/, superseded-2/, …, with a warning.

    Nothing is deleted, and a file that lpfglitch never wrote stays. So do the posteriors of each
    run whose results are as they were, and the table then lists those.

    Args:
        folder: The search's folder.
        events: The run and the number of each event of the new search.
        fingerprints: That of each of its runs.
        changed: Whether it differs at all from the search that the folder held.
        fitted: Whether it had a signal. If not, an earlier one's parameters move too.
    """

    def ours(name: str) -> bool:
        return folder.has_written(name) and (folder.path / name).is_file()

    files = {f"{CHAINS}/{path.name}" for path in (folder.path / CHAINS).glob("*")}
    chains = set(filter(ours, files))
    current: set[str] = set()
    if chains:
        from lpfglitch.results.posterior_files import Storage  # It loads the sampler.

        storage = Storage(folder)
        for key, _, _ in storage.of_search(events, fingerprints):
            current.update(names(*key).values())
    old = sorted(chains - current)
    if not (changed or old):
        return
    if ours(TABLE) and not _listed(folder) <= current:
        old.insert(0, TABLE)
    if ours(REPORT):
        old.insert(0, REPORT)
    if ours(PARAMETERS) and not fitted:
        old.append(PARAMETERS)
    if not old:
        return
    places = (folder.path / f"superseded-{number}" for number in count(1))
    place = next(path for path in places if not (path.exists() or path.is_symlink()))
    for name in old:
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        (folder.path / name).rename(place / name)
    if current and TABLE in old:
        storage.write_table(events, fingerprints)
    moved = ", ".join(dict.fromkeys(name.partition("/")[0] for name in old))
    warnings.warn(f"what describes an earlier search is now in {place}: {moved}", stacklevel=1)


def _listed(folder: OutputFolder) -> set[str | None]:
    """The chain that each row of the table of posteriors names, or None if an edit hides it."""
    with (folder.path / TABLE).open(encoding="utf-8", errors="replace", newline="") as file:
        rows = csv.DictReader(file)
        return {row["chain"] for row in rows} if "chain" in (rows.fieldnames or ()) else {None}
