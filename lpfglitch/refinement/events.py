"""What a refinement returns, and how its events are named."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lpfglitch.detection.result import SearchResult
from lpfglitch.errors import InputError
from lpfglitch.refinement.posterior import Posterior
from lpfglitch.refinement.prior import AMPLITUDE
from lpfglitch.series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Key = tuple[str, int]


@dataclass(frozen=True, eq=False, repr=False)
class Refinement:
    """The posteriors of a search's events.

    Attributes:
        table: One row for each event that was asked for: `run, event`, then the median and the 90%
            interval as `tau_s, tau_lo_s, tau_hi_s`, and likewise for `beta_s`, `impulse_m_s`,
            `net_impulse_m_s` and `amplitude`. The net impulse is the whole event's. The others,
            and `source`, are its loudest component's, as `describes` says. If `beta_is_limit`, β
            is unresolved, and its interval runs from zero to the 90% upper limit. Then come
            `n_sampled` (components sampled together), `autocorrelation_steps`,
            `effective_samples`, `warning` and `seed`.
        posteriors: Each event's chain and prior, by run and event.
        directory: The folder that holds them, if there is one.
        disturbances: How many of the rows that were asked for are disturbances, and so left out.
        simulated: The runs that are known to be simulations.
    """

    table: pd.DataFrame
    posteriors: dict[Key, Posterior]
    directory: Path | None
    disturbances: int = 0
    simulated: frozenset[str] = frozenset()

    def posterior(self, event: int | str) -> Posterior:
        """One event's chain and prior. Where there are several runs, name it as "RUN:EVENT"."""
        return self.posteriors[self._key(event)]

    def samples(self, event: int | str, *, component: int = 1) -> pd.DataFrame:
        """Draws of `tau_s, beta_s, impulse_m_s` for one component of an event, 1 being the loudest.

        The rows of an event's components belong together: each is one draw of them all. For a
        source whose size is no impulse, the last column is `amplitude`, in the source's unit.
        """
        posterior = self.posterior(event)
        labels, wanted = posterior.labels.tolist(), [int(str(event).rpartition(":")[2]), component]
        if wanted not in labels:
            raise InputError(f"component {component} of event {event} was not sampled")
        k = labels.index(wanted)
        return pd.DataFrame(posterior.chain[:, :, k].reshape(-1, 3), columns=posterior.columns(k))

    def net_impulse(self, event: int | str) -> pd.Series:
        """Draws of the sum of an event's impulses [m/s], which allow for a faint second lobe."""
        return pd.Series(self.posterior(event).net_impulse.ravel(), name="net_impulse_m_s")

    def residual(self, result: SearchResult) -> Series:
        """A run's data less its glitches: the likeliest draw of each that was sampled.

        The other components keep the values that they have in `result`, the run's search.
        """
        components = result.components.set_index(["event", "component"])
        for (run, _), posterior in self.posteriors.items():
            if run != result.series.name:
                continue
            if not result.settings.polish:
                raise InputError(
                    "a search on the grid has ghosts, which would spoil this residual. "
                    "Search with polish=True, and refine that."
                )
            for k, label in enumerate(map(tuple, posterior.labels.tolist())):
                components.loc[label, posterior.columns(k)] = posterior.best[k]
                components.loc[label, "amplitude"] = posterior.best[k, AMPLITUDE]
        return replace(result, components=components.reset_index()).residual

    def plot(self, event: int | str | None = None) -> "Figure":
        """Every event's net impulse and damping time with their intervals, or one's corner plot."""
        if event is None:
            from lpfglitch.plots.summary import intervals_figure

            return intervals_figure(self.table, simulated=bool(self.simulated))
        run, number = key = self._key(event)
        if not self.posteriors[key].chain.size:
            raise InputError(f"event {event} has {self.posteriors[key].row['warning']}")
        return self.posteriors[key].plot(run, number, simulated=run in self.simulated)

    def _key(self, event: int | str) -> Key:
        keys = select(list(self.posteriors), [event], "this refinement")
        if len(keys) > 1:
            raise InputError(f"{len(keys)} runs have an event {event}. Name it as RUN:EVENT.")
        return keys[0]

    def _repr_html_(self) -> str:
        from lpfglitch.plots.notebook import refinement_html

        return refinement_html(
            self.table, disturbances=self.disturbances, simulated=bool(self.simulated)
        )

    def __repr__(self) -> str:
        left_out = f", disturbances left out: {self.disturbances}" * bool(self.disturbances)
        place = f", in {self.directory}" if self.directory else ""
        return f"<Refinement: {len(self.table)} events{left_out}{place}>"


def select(
    known: list[Key], events: int | str | Iterable[int | str] | None, place: str
) -> list[Key]:
    """The known events that were asked for, once each and in their own order."""
    if events is None:
        return known
    chosen: set[Key] = set()
    for name in [events] if isinstance(events, str) or not isinstance(events, Iterable) else events:
        run, _, number = str(name).rpartition(":")
        found = {key for key in known if run in ("", key[0]) and number.strip() == str(key[1])}
        if not found:
            last = list(dict(known).items())
            has = ", ".join(f"{run}:1 to {run}:{event}" for run, event in last[:4])
            more = ", and more" * (len(last) > 4)
            hint = (
                f"Give a number, or RUN:EVENT, from {has}{more}." if last else "It has no events."
            )
            raise InputError(f"{place} has no event {str(name)!r}. {hint}")
        chosen |= found
    return [key for key in known if key in chosen]
