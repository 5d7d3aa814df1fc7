"""Describe each event of a finished pursuit as a whole."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, softmax

from lpfglitch.detection import fitting, grouping
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.verdicts import Verdict
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

_DELIVERY = float(gammaincinv(2, 0.9))  # damping times in which a shapelet gives 90% of its impulse


@dataclass(frozen=True, eq=False)
class Event:
    """Components with their `snrs`, loudest first, and what describes their sum.

    Attributes:
        template: The one component that stands for them all.
        source_probability: That of the template's source, among those that were scanned for.
        embedded: Whether it was found inside a disturbance, with that as its noise.
    """

    components: Components
    snrs: FloatArray
    template: Components
    snr: float
    false_alarm: float
    kind: str
    quality: str
    chi2: float
    source_probability: float
    embedded: bool = False

    @property
    def tau(self) -> float:
        """The onset [s]."""
        return float(self.template.tau[0])

    @property
    def duration(self) -> float:
        """From the first onset until every component has given 90% of its amplitude [s]."""
        parts = self.components
        return float((parts.tau + _DELIVERY * parts.beta).max() - parts.tau.min())

    def hidden_by(self, cuts: FloatArray) -> bool:
        """Whether these spans of time [s] hold its onset, or half of its first two damping times.

        In the second case it only describes how a disturbance begins.
        """
        beta = self.template.beta[0]
        hidden = np.diff(cuts.clip(self.tau, self.tau + 2 * beta)).sum()
        return bool(inside(self.tau, cuts) or hidden > beta)


def group_events(pursuit: Pursuit) -> list[Event]:
    """The events that count: those that pass the threshold, and whose onset was seen."""
    events = (describe(pursuit, verdict) for verdict in pursuit.verdicts)
    return [
        event
        for event in events
        if pursuit.settings.passes(event.snr, event.false_alarm)
        and _onset_was_seen(event.tau, event.template.beta[0], pursuit.residual.segment.searched)
    ]


def describe(pursuit: Pursuit, verdict: Verdict) -> Event:
    """The event of a verdict, whether it counts or not."""
    residual, glitches = pursuit.residual, pursuit.glitches[verdict.members]
    stretch = Stretch(residual, glitches)
    vectors = glitches.amplitude[:, None] * stretch.vectors(stretch.whitened(glitches))
    model, snrs = vectors.sum(axis=0), np.linalg.norm(vectors, axis=1)
    order, snr = np.argsort(-snrs), float(np.linalg.norm(model))
    # The paper lets the loudest component stand for an event.
    template = glitches[order[0]] if pursuit.settings.grouping == "paper" else verdict.template
    probability = np.nan
    if len(residual.banks) > 1:
        fit = Fit(glitches, model, float(stretch.data @ stretch.data))
        own = int(order[np.argmax(glitches.source[order] == template.source[0])])
        sources = [bank.source for bank in residual.banks]
        rivals = fitting.rivals(stretch, stretch.data + model, fit, own, sources)
        probability = softmax([-each.cost / 2 for each in rivals])[0]
    return Event(
        glitches[order],
        snrs[order],
        template,
        snr,
        float(pursuit.trials_of(template).false_alarm(snr, template.beta[0])),
        grouping.kind(glitches[glitches.source == template.source[0]], residual.segment.band),
        verdict.quality,
        verdict.chi2,
        float(probability),
    )


def _onset_was_seen(tau: float, beta: float, searched: FloatArray) -> bool:
    """Whether an onset lies in the time searched, or in a gap far shorter than the glitch.

    Otherwise the components only describe the tail of something that the data missed. A long
    glitch also needs some data before it, or it could as well be drift.
    """
    if tau - searched[0, 0] < 0.1 * beta:
        return False
    edges = np.r_[-np.inf, searched.ravel(), np.inf]
    after = int(np.searchsorted(edges, tau))
    return after % 2 == 0 or bool(edges[after] - edges[after - 1] < 0.2 * beta)
