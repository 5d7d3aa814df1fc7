"""Refine the events of a search, in memory or in its folder, and resume after a stop."""

import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from lpfglitch import __version__
from lpfglitch.detection.result import SearchResult
from lpfglitch.errors import InputError
from lpfglitch.io.checksums import digest, package_digest
from lpfglitch.io.files import PathLike
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.model.components import Components
from lpfglitch.refinement import posterior as posteriors
from lpfglitch.refinement.events import Key, Refinement, select
from lpfglitch.refinement.lobes import second_lobe
from lpfglitch.refinement.posterior import Posterior
from lpfglitch.refinement.segments import rebuild
from lpfglitch.results.posterior_files import Storage, row_of, table_of
from lpfglitch.results.search_folder import load_search

_MIN_STEPS = 100


def refine(
    search: PathLike | SearchResult,
    *,
    events: int | str | Iterable[int | str] | None = None,
    seed: int = 0,
    effective_samples: int = 1000,
    max_steps: int = 12_000,
    out: PathLike | None = None,
    corner_plots: bool = True,
) -> Refinement:
    """Sample the posterior of (τ, β, Δv) for the events of a search, with ptemcee (Sec. IV D).

    The priors are boxes round the search's values. Overlapping components are sampled together,
    and disturbances are left out. For a step or a position glitch, its amplitude stands for Δv.
    A warning names each event whose chain is too short, or whose posterior presses on its prior.

    Args:
        search: What `search` returned, or the folder that `search_files` wrote.
        events: Event numbers, by default all. "RUN:EVENT" picks one run's, and a bare number picks
            that of every run.
        seed: An event's chain depends on this, and not on which other events are asked for.
        effective_samples: Each chain runs until it has this many for every parameter.
        max_steps: It stops here, enough or not.
        out: The folder for posteriors.csv, the chains and the corner plots. By default it is the
            search's own, and a search in memory writes nothing. Events that are already there, from
            the same data, search, code and arguments, are not sampled again.
        corner_plots: Whether that folder gets them. Each takes about as long as a simple chain.

    Returns:
        A `Refinement`, with a row for each event in `table`, and the draws in `samples`.

    Raises:
        InputError: If there is no such event, or the search's input has been moved or changed.
    """
    settings = {
        "seed": _whole("the seed", seed, 0),
        "effective_samples": _whole("the number of effective samples", effective_samples, 1),
        "max_steps": _whole("the number of steps", max_steps, _MIN_STEPS),
    }
    source = _Source.of(search)
    asked = select(source.events, events, source.name)
    wanted = [key for key in asked if key not in source.disturbances]
    if events is not None:
        for run, event in sorted(source.disturbances.intersection(asked)):
            warnings.warn(f"{run}, event {event}: a disturbance has no posterior", stacklevel=2)
    directory = source.directory if out is None else Path(out)
    storage = None if directory is None else Storage(OutputFolder(directory), corner_plots)
    done: dict[Key, Posterior] = {}
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))  # Threads only slow down products this small.
        if storage:
            stack.enter_context(storage.folder.locked())
            storage.prepare(wanted)
            fingerprints = {run: fingerprint for run, (fingerprint, _) in source.runs.items()}
            stack.callback(storage.write_table, source.events, fingerprints)
        progress = stack.enter_context(
            tqdm(desc="Refining", total=len(wanted), leave=False, disable=None, unit="event")
        )
        failures = []
        for run in dict.fromkeys(run for run, _ in wanted):
            numbers = [event for name, event in wanted if name == run]
            try:
                for event, posterior in _run(source, run, numbers, settings, storage):
                    done[run, event] = posterior
                    progress.update()
            except InputError as error:  # One missing input must not hold up the other runs.
                failures.append(str(error))
    done = {key: done[key] for key in wanted if key in done}
    for (run, event), posterior in done.items():
        if posterior.row["warning"]:
            warnings.warn(f"{run}, event {event}: {posterior.row['warning']}", stacklevel=2)
    if failures:
        raise InputError("\n".join(failures))
    table = table_of([row_of(key, posterior, seed) for key, posterior in done.items()])
    simulated = frozenset(run for run, _ in done if source.runs[run][1])
    return Refinement(table, done, directory, len(asked) - len(wanted), simulated)


@dataclass(frozen=True)
class _Source:
    """A search, wherever it is kept. `runs` gives each one's fingerprint and if it is simulated."""

    name: str
    directory: Path | None
    events: list[Key]
    disturbances: set[Key]
    runs: dict[str, tuple[str, bool]]
    result: Callable[[str], SearchResult]

    @classmethod
    def of(cls, search: PathLike | SearchResult) -> "_Source":
        if isinstance(search, SearchResult):
            run = search.series.name
            # Every sample of the data has a part in the last digits of the noise or of a fit.
            tables = (search.components, search.noise, search.gaps)
            fingerprint = digest(*tables)
            events = search.events.assign(run=run)
            runs = {run: (fingerprint, search.series.simulated)}
            return cls(f"the search of {run}", None, *_keys(events), runs, lambda _: search)
        census = load_search(getattr(search, "directory", search))
        rows = census.runs[["run", "fingerprint", "simulated"]].to_numpy()
        runs = {run: (fingerprint, bool(simulated)) for run, fingerprint, simulated in rows}
        return cls(
            str(census.directory), census.directory, *_keys(census.events), runs, census.result
        )

    def origin(self, run: str) -> dict[str, str]:
        """What a run's posteriors depend on, but for the arguments."""
        return {
            "search": self.runs[run][0],
            "lpfglitch_version": __version__,
            "code": package_digest(),
        }


def _keys(events: pd.DataFrame) -> tuple[list[Key], set[Key]]:
    """Those of all rows, and of the disturbances."""
    keys = list(zip(events["run"], events["event"].tolist(), strict=True))
    return keys, set(compress(keys, events["quality"] == "disturbance"))


def _run(
    source: _Source, run: str, events: list[int], settings: dict[str, int], storage: Storage | None
) -> Iterator[tuple[int, Posterior]]:
    """One run's posteriors: first those that are stored, then each of the rest once it is saved."""
    if storage is None:
        yield from _sample(source.result(run), events, settings)
        return
    record: dict[str, Any] = source.origin(run) | settings
    draw = partial(storage.draw, run, simulated=source.runs[run][1])
    missing = []
    for event in events:
        stored = storage.load(run, event)
        if stored and stored[1] == record:
            draw(event, stored[0])
            yield event, stored[0]
        else:
            missing.append(event)
    for event, posterior in _sample(source.result(run), missing, settings) if missing else ():
        storage.save(run, event, posterior, record)
        draw(event, posterior)
        yield event, posterior


def _sample(
    result: SearchResult, events: list[int], settings: dict[str, Any]
) -> Iterator[tuple[int, Posterior]]:
    homes = result.components.groupby("event")["segment"].first().loc[events]
    for number in homes.unique():
        segment, drawn = rebuild(result, int(number)), {}
        for event in homes.index[homes == number].tolist():
            components, held = segment.overlapping(event)
            if components.empty:
                yield event, posteriors.ghost()
                continue
            members, target = tuple(components.index), settings["effective_samples"]
            glitches = Components.from_table(components, segment.residual.segment.instrument)
            if members not in drawn:
                draw = partial(posteriors.draw, segment.around(glitches), components, **settings)
                drawn[members] = draw()
            posterior = posteriors.summarise(
                event, components, *drawn[members], target=target, held=held
            )
            plain = not segment.under_wave(glitches)
            if plain and (lobe := second_lobe(segment.residual, glitches)):
                pair = draw(instead=lobe[0])[1]
                posterior = posteriors.with_lobe(posterior, pair, lobe[1], target=target)
            yield event, posterior


def _whole(name: str, value: object, least: int) -> int:
    if not isinstance(value, numbers.Integral) or not least <= int(value) < 2**63:
        raise InputError(f"{name} must be a whole number from {least} up, not {value}")
    return int(value)
