"""Describe each event of a finished pursuit as a whole."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv, softmax

from lpfglitch.detection import fitting, grouping
from lpfglitch.detection.candidates import onset_was_seen
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.gaps import inside, union, without
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.quality import Verdict
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.tuning import AtGaps, Models, Tails
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import velocity

_DELIVERY = float(gammaincinv(2, 0.9))  # damping times in which a shapelet gives 90% of its impulse


@dataclass(frozen=True, eq=False)
class Event:
    """Components with their `snrs`, loudest first, and what describes their sum.

    Attributes:
        template: The one component that stands for them all.
        source_probability: That of the template's source, among those that were scanned for.
        noise_factor: Its SNR in the segment's usual noise, over that in its own.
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
    noise_factor: float = 1.0

    @property
    def tau(self) -> float:
        """The onset [s]."""
        return float(self.template.tau[0])

    @property
    def duration(self) -> float:
        """From the first onset until every component has given 90% of its amplitude [s]."""
        parts = self.components
        return float((parts.tau + _DELIVERY * parts.beta).max() - parts.tau.min())


def group_events(pursuit: Pursuit) -> tuple[list[Event], list[Disturbance]]:
    """The events that pass the threshold: those whose onset was seen, and the unmeasured ones."""
    residual, segment, margin = (
        pursuit.residual,
        pursuit.residual.segment,
        pursuit.residual.segment.margin,
    )
    least, events, unmeasured = AtGaps.UNMEASURED * pursuit.threshold, [], []
    for start, stop, snr in residual.tail_spans(least):
        test = snr, float(pursuit.trials.false_alarm(snr)), np.nan
        unmeasured.append(Disturbance(start - 2 * margin, stop, *test, kind="unmeasured"))
    tails, starts = list(unmeasured), segment.searched[:, 0]
    ringing = residual.bank.source.ring_time * np.array([-1, 1])
    measured = without(segment.searched, union(segment.hole_runs + ringing))
    for verdict in pursuit.verdicts:
        event = describe(pursuit, verdict)
        if not pursuit.settings.passes(event.snr, event.false_alarm):
            continue
        tau, beta = event.tau, event.template.beta[0]
        later = [(x.start, x.stop) for x in unmeasured if x.start > tau and not len(x.components)]
        clear = without(segment.origin + segment.pieces / segment.rate, np.reshape(later, (-1, 2)))
        # What starts within its own length of a loud tail only completes that tail.
        completes = any(
            0 <= tau - x.start < 2 * (beta + margin) and event.snr < Tails.FAINT * x.snr
            for x in tails
        )
        # The data must hold most of its impulse, or of that of a force which starts like its step.
        length = beta * (Models.STEP_LENGTH if event.template.source[0].order < 0 else 1)
        whole = np.diff(velocity(clear, tau=tau, beta=length, impulse=1)).sum() > 0.5
        seen = onset_was_seen(tau, beta, measured) and verdict.visible and whole
        if seen and not completes:
            # A tail's unknowns are ever smoother, and so resemble ever slower glitches.
            on_tail = any(
                x.start < tau < min(x.stop, x.start + Tails.SMOOTHNESS * beta) for x in tails
            )
            events.append(replace(event, quality="poor") if on_tail else event)
        elif event.snr > least or completes:
            seen = min([tau + event.duration, *starts[starts > tau]])
            seen = tau if inside(tau, segment.searched) else seen
            span = max(tau - margin, 0), max(seen + margin, starts[0])
            test, parts = (event.snr, event.false_alarm, event.chi2), (event.components, event.snrs)
            unmeasured.append(Disturbance(*span, *test, beta, "unmeasured", *parts))
    # A brief one may lie wholly in the margins of its own gap.
    for start, stop, snr in segment.clipped:
        span = max(start - 2 * margin, 0), stop + 2 * margin
        unmeasured.append(Disturbance(*span, snr, 0.0, np.nan, kind="unmeasured"))
    return events, unmeasured


def describe(pursuit: Pursuit, verdict: Verdict) -> Event:
    """The event of a verdict, whether it counts or not."""
    residual, glitches = pursuit.residual, pursuit.glitches[verdict.members]
    stretch = Stretch(residual, glitches)
    vectors = stretch.parts(glitches)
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
        pursuit.false_alarm(template, snr),
        grouping.kind(glitches[glitches.source == template.source[0]], residual.segment.band),
        verdict.quality,
        verdict.chi2,
        float(probability),
        residual.local_noise(template).factor,
    )
