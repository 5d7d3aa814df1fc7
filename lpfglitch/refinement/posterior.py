"""Sample the posterior of a set of overlapping components, and sum it up for one event."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lpfglitch.detection.residual import Residual
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.auxiliary import AUXILIARY_SOURCES
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import PARAMETERS
from lpfglitch.model.sources import FORCE
from lpfglitch.refinement import sampler
from lpfglitch.refinement.likelihood import Likelihood, first_band
from lpfglitch.refinement.prior import AMPLITUDE, Prior, around

#: The columns of each parameter's median, and of the ends of its 90% interval.
INTERVALS = [
    ("tau_s", "tau_lo_s", "tau_hi_s"),
    ("beta_s", "beta_lo_s", "beta_hi_s"),
    ("impulse_m_s", "impulse_lo_m_s", "impulse_hi_m_s"),
]
NET_IMPULSE = ("net_impulse_m_s", "net_impulse_lo_m_s", "net_impulse_hi_m_s")
AMPLITUDES = ("amplitude", "amplitude_lo", "amplitude_hi")
#: The row of an event that has no posterior. It gives the order and the type of every column.
BLANK_ROW: dict[str, Any] = {
    **dict.fromkeys([*np.ravel(INTERVALS).tolist(), *NET_IMPULSE], np.nan),
    "second_lobe_snr": np.nan,
    "describes": "",
    "source": "",
    **dict.fromkeys(AMPLITUDES, np.nan),
    "beta_is_limit": False,
    "n_sampled": 0,
    "autocorrelation_steps": np.nan,
    "effective_samples": 0.0,
    "warning": "",
}

SYMBOLS = ("τ", "β", "Δv")
_QUANTILES = [0.5, 0.05, 0.95]
_TEMPERATURES = 3  # The hottest is hot enough for a faint glitch's walkers to fill the prior.
_BOX = 12  # one over the variance of a uniform prior of unit width
_NEAR_ZERO = 0.02  # share of β's samples below a tenth of its limit, from which it is unresolved


@dataclass(frozen=True, eq=False)
class Posterior:
    """One event's result.

    Attributes:
        row: Its row of the table of posteriors.
        chain: (τ, β, amplitude) by step, walker and component. A force's amplitude is its Δv.
        best: The draw with the highest likelihood, as a row for each component.
        labels: The event's number and the component's, for each component in the chain.
        prior: The lowest and the highest (τ, β, amplitude) of each component.
        sources: The name of each component's source, and the unit of its amplitude.
        net_impulse: The sum of the impulses of all the event's components, by step and walker.
            If the row has a `second_lobe_snr`, they come from a chain of their own.
    """

    row: dict[str, Any]
    chain: FloatArray
    best: FloatArray
    labels: IntArray
    prior: FloatArray
    sources: NDArray[np.str_]
    net_impulse: FloatArray

    def columns(self, k: int) -> list[str]:
        """The names of the parameters of the chain's component k."""
        return PARAMETERS if self.sources[k, 1] == FORCE.unit else [*PARAMETERS[:2], "amplitude"]

    def plot(self, run: str, event: int, *, simulated: bool) -> Any:
        """Its corner plot, as a Matplotlib figure with the event's name."""
        from lpfglitch.plots.posterior import event_figure

        return event_figure(self, run, event, simulated=simulated)


class Coordinates:
    """The sampler's coordinates: for each component τ, β, and a score that stands for Δv.

    The score is Δv's distance from its best value at that τ and β, in standard deviations. That
    straightens the curved ridge along which two close components trade size for separation.

    For one component the prior is uniform in (τ, β, Δv). For several, that would put most of its
    volume on huge components that cancel. So it is multiplied by √det C, where C holds the
    overlaps of their templates: 1 if they are far apart, and falling to 0 as they merge.
    """

    def __init__(self, likelihood: Likelihood, prior: Prior) -> None:
        self.likelihood, self.prior = likelihood, prior
        self._span = prior.high[:, AMPLITUDE] - prior.low[:, AMPLITUDE]
        self._areas, self._box = np.outer(self._span, self._span), _BOX * np.eye(len(self._span))
        self._low, self._high = prior.low.flatten(), prior.high.flatten()
        self._low[AMPLITUDE::3], self._high[AMPLITUDE::3] = -np.inf, np.inf

    def density(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log-likelihood and the log-prior of each row."""
        log_likelihood, log_prior = np.zeros(len(points)), np.full(len(points), -np.inf)
        near = ((points >= self._low) & (points <= self._high)).all(axis=1)
        glitches, templates, log_density = self._transform(points[near])
        log_likelihood[near] = self.likelihood(glitches, templates)
        log_prior[near] = np.where(self.prior.holds(glitches), log_density, -np.inf)
        return log_likelihood, log_prior

    def glitches(self, points: FloatArray) -> FloatArray:
        """(τ, β, Δv) by row and component."""
        return self._transform(points)[0]

    def start(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Rows round the prior's centre, inside it, and not much less likely than a draw."""
        prior = self.prior
        centre = prior.centre.copy()
        centre[:, AMPLITUDE] = 0
        at_zero, templates, _ = self._transform(centre.reshape(1, -1))
        offset = (prior.centre[:, AMPLITUDE] - at_zero[0, :, AMPLITUDE]) / self._span
        centre[:, AMPLITUDE] = offset @ self._root(templates)[0]
        spread = np.column_stack([prior.sigma[:, :AMPLITUDE], np.ones(len(centre))]).ravel()
        steps = spread * rng.standard_normal((count, centre.size))
        for _ in range(200):
            log_likelihood, log_prior = self.density(centre.ravel() + steps)
            outside = np.isinf(log_prior) | (log_likelihood < -centre.size)
            if not outside.any():
                break
            steps[outside] *= -0.7
        return centre.ravel() + steps

    def _root(self, templates: FloatArray) -> FloatArray:
        """The Cholesky factor of the impulses' precision, in units of their prior's width."""
        precision = np.vecdot(templates[:, :, None], templates[:, None]) * self._areas + self._box
        if len(self._span) == 1:
            return np.sqrt(precision)
        return np.asarray(np.linalg.cholesky(precision), dtype=float)

    def _transform(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        prior = self.prior
        glitches = points.reshape(-1, *prior.centre.shape).copy()
        templates = self.likelihood.templates(glitches)
        root = self._root(templates)
        pull = np.vecdot(templates, self.likelihood.target) * self._span
        pull += _BOX * prior.centre[:, AMPLITUDE] / self._span
        inverse = 1 / root if len(self._span) == 1 else np.linalg.inv(root)
        scores = np.einsum("nij,nj->ni", inverse, pull) + glitches[..., AMPLITUDE]
        glitches[..., AMPLITUDE] = np.einsum("nij,ni->nj", inverse, scores) * self._span
        # The Jacobian 1/√det(precision), times √det C, leaves the precision's diagonal alone.
        return glitches, templates, -np.log((root**2).sum(axis=2)).sum(axis=1) / 2


def draw(
    residual: Residual,
    components: pd.DataFrame,
    *,
    seed: int,
    effective_samples: int,
    max_steps: int,
    instead: Components | None = None,
) -> tuple[Prior, sampler.Chain, FloatArray]:
    """The prior, the chain and its likeliest draw, for components taken out of `residual`.

    Another model of the same glitch is sampled if its best fit is given `instead`.
    """
    rng = np.random.default_rng([seed, *map(int, components[["event", "component"]].iloc[0])])
    found = Components.from_table(components, residual.segment.instrument)
    prior = around(residual, instead or found)
    taken_out, first = found if instead else None, replace(prior, band=first_band(residual, prior))
    coordinates = Coordinates(Likelihood(residual, first, taken_out), prior)
    walkers = 16 + 8 * len(prior.centre)
    start = coordinates.start(_TEMPERATURES * walkers, rng).reshape(_TEMPERATURES, walkers, -1)
    path = sampler.burn_in(coordinates.density, start, rng, max_steps=max_steps)
    if first.band < prior.band:
        seen = path[len(path) // 2 :, 0].reshape(-1, *prior.centre.shape)[..., :AMPLITUDE]
        coordinates = Coordinates(
            Likelihood(residual, replace(prior, draws=seen), taken_out), prior
        )
    chain = sampler.sample(
        coordinates.density,
        path,
        rng,
        convert=coordinates.glitches,
        effective_samples=effective_samples,
        max_steps=max_steps,
    )
    draws = chain.samples.reshape(-1, *prior.centre.shape)
    likelihoods = np.concatenate([coordinates.likelihood(each) for each in sampler.blocks(draws)])
    return prior, chain, draws[likelihoods.argmax()].copy()


def summarise(
    event: int,
    components: pd.DataFrame,
    prior: Prior,
    chain: sampler.Chain,
    best: FloatArray,
    *,
    target: int,
    held: pd.DataFrame,
) -> Posterior:
    """An event's posterior. Its row gives the net impulse, and describes the loudest component.

    `target` is the effective samples that were wanted, and `held` the components left out.
    """
    labels = components[["event", "component"]].to_numpy(dtype=np.int64)
    sources = np.array([(source.name, source.unit) for source in prior.sources])
    draws = chain.samples.reshape(*chain.samples.shape[:2], -1, 3)
    notes = []
    if chain.effective_samples < target:
        notes.append(f"only {chain.effective_samples:.0f} effective samples of the {target} wanted")
    elif chain.steps < sampler.TRUSTED_LENGTH * chain.autocorrelation:
        notes.append("the chain is too short to be sure of its effective samples")
    symbols = SYMBOLS if (sources[:, 1] == FORCE.unit).all() else (*SYMBOLS[:2], "the amplitude")
    if pressed := np.flatnonzero(prior.pressed(np.concatenate(draws)).any(axis=0)).tolist():
        names = " and ".join(symbols[i] for i in pressed)
        notes.append(f"the posterior presses on the prior of {names}")
    if len(held):
        notes.append(
            f"{len(held)} more overlapping components were held fixed, so it is too narrow"
        )
    fixed = held.loc[held["event"] == event, "impulse_m_s"].to_numpy()
    row, net_impulse = intervals(event, draws, labels, sources, fixed)
    row |= {
        "autocorrelation_steps": chain.autocorrelation,
        "effective_samples": chain.effective_samples,
        "warning": "; ".join(notes),
    }
    limits = np.array([prior.low, prior.high])
    return Posterior(row, draws, best, labels, limits, sources, net_impulse)


def with_lobe(posterior: Posterior, pair: sampler.Chain, snr: float, *, target: int) -> Posterior:
    """A lone impulse's posterior, with the net impulse of a `pair` that adds this SNR."""
    net_impulse = pair.samples[..., AMPLITUDE::3].sum(axis=-1)
    row: dict[str, Any] = posterior.row | {"second_lobe_snr": snr}
    row |= zip(NET_IMPULSE, np.quantile(net_impulse, _QUANTILES).tolist(), strict=True)
    if pair.effective_samples < target:
        note = f"the net impulse has only {pair.effective_samples:.0f} effective samples"
        row["warning"] = "; ".join(filter(None, [row["warning"], note]))
    return replace(posterior, row=row, net_impulse=net_impulse)


def intervals(
    event: int, draws: FloatArray, labels: IntArray, sources: NDArray[np.str_], fixed: FloatArray
) -> tuple[dict[str, Any], FloatArray]:
    """An event's row as far as the draws give it, and its net impulse at each draw [m/s].

    `fixed` holds the impulses of any of its components that were not sampled.
    """
    own = np.flatnonzero(labels[:, 0] == event)
    impulses = draws[..., AMPLITUDE] * (sources[:, 1] == FORCE.unit)
    impulses[..., np.isin(sources[:, 0], AUXILIARY_SOURCES)] = np.nan
    net_impulse = impulses[..., own].sum(axis=-1) + fixed.sum()
    tau, beta, amplitude = np.concatenate(draws)[:, own[0]].T
    values = [tau, beta, impulses[..., own[0]], net_impulse, amplitude]
    row = dict(BLANK_ROW)
    for columns, each in zip([*INTERVALS, NET_IMPULSE, AMPLITUDES], values, strict=True):
        row |= zip(columns, (np.quantile(each, _QUANTILES) + 0.0).tolist(), strict=True)
    limit = float(np.quantile(beta, 0.9))
    if np.mean(beta < limit / 10) > _NEAR_ZERO:
        row |= {"beta_lo_s": 0.0, "beta_hi_s": limit, "beta_is_limit": True}
    count = len(own) + len(fixed)
    return row | {
        "describes": f"component {labels[own[0], 1]} of {count}" if count > 1 else "the event",
        "source": str(sources[own[0], 0]),
        "n_sampled": len(labels),
    }, net_impulse


def ghost() -> Posterior:
    """The result for an event that a fit off the grid does without."""
    return Posterior(
        BLANK_ROW
        | {"warning": "no posterior: it is only what the grid left of a louder neighbour"},
        chain=np.empty((0, 0, 0, 3)),
        best=np.empty((0, 3)),
        labels=np.empty((0, 2), np.int64),
        prior=np.empty((2, 0, 3)),
        sources=np.empty((0, 2), str),
        net_impulse=np.empty((0, 0)),
    )
