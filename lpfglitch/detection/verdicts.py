"""Sort a pursuit's components into events, each with its quality, and disturbances."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.detection import fitting, grouping
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.quality import Surroundings
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray
from lpfglitch.model.components import Components

_MAJORITY = 0.5  # of the excess power that one template must hold, for a transient to be brief
_LITTLE = 0.1  # of a peak's SNR². Beats of lines leave more, and a glitch's neighbours less.
#: Correlation times, at most, over which a loud event's leftovers are its own.
RINGING = 100


@dataclass(frozen=True, eq=False)
class Verdict:
    """An event: which components it has, the one template that stands for them, and its test."""

    members: IntArray
    template: Components
    snr: float
    chi2: float
    quality: str
    span: FloatArray
    correlation_time: float

    def rings_at(self, tau: FloatArray, snr: ArrayLike) -> BoolArray:
        """Whether peaks of these onsets [s] and SNRs may be what the event's fit has left.

        Such a leftover is a lobe nearby, or it is faint, and rings as one over the time.
        """
        ratio = self.snr / np.asarray(snr)
        reach = self.correlation_time * np.where(ratio < 5, 3, np.minimum(ratio, RINGING))
        return np.asarray((tau > self.span[0] - reach) & (tau < self.span[1] + reach))


def one_template(residual: Residual, glitches: Components) -> tuple[Components, float]:
    """The template that best fits the sum of the loudest source's components, and its SNR."""
    stretch = Stretch(residual, glitches)
    models = {
        x: stretch.model(glitches[glitches.source == x]) for x in dict.fromkeys(glitches.source)
    }
    source = max(models, key=lambda each: models[each] @ models[each])
    own, model = glitches[glitches.source == source], models[source]
    if len(own) > 1:
        fit = fitting.polish(stretch, model, stretch.best_template(model, source))
        own, model = fit.glitches, fit.model
    return own, float(np.linalg.norm(model))


def judge(
    residual: Residual,
    glitches: Components,
    events: list[IntArray],
    threshold: float,
    crowds: FloatArray,
    *,
    join: bool = True,
) -> tuple[list[Verdict], list[Verdict], FloatArray]:
    """Test these events, whose components are out of `residual`, and `join` leftovers to theirs.

    In the spans of time [s] that are known to be `crowds` of glitches, every event stands.

    Returns:
        The events that stand, those that mark a disturbance, and the whitened data with those
        marks put back.
    """
    oscillating = np.zeros(len(glitches), dtype=bool)
    least_gain = threshold**2 / 3  # the penalty of one parameter
    for chain in waves(residual, glitches, least_gain, crowds):
        oscillating[chain] = True
    clean: list[Verdict] = []
    suspects: list[Verdict] = []
    for members in events:
        own = glitches[members]
        around = Surroundings(residual, residual.white, own)
        template, snr = one_template(residual, own) if len(own) > 1 else (own, around.snr)
        chi2, passes = around.chi2()
        # Many lobes that one template cannot stand for are no glitch, however well they are fitted.
        lobed = oscillating[members].any() or (len(own) > 2 and snr**2 < _MAJORITY * around.snr**2)
        quality = "good" if passes and not lobed else "poor"
        verdict = Verdict(
            members, template, snr, chi2, quality, around.span, around.correlation_time
        )
        stands = inside(own.tau, crowds).all() or (quality == "good" and around.is_clean())
        (clean if stands else suspects).append(verdict)
    if not suspects:
        return clean, [], residual.white

    suspects.sort(key=lambda each: -each.snr)
    stretches = [Stretch(residual, glitches[each.members]) for each in suspects]
    models = [x.model(glitches[each.members]) for x, each in zip(stretches, suspects, strict=True)]
    white = residual.white.copy()
    for stretch, model in zip(stretches, models, strict=True):
        stretch.remove(-model, white)
    standing: list[Verdict] = []
    disturbed = []
    for suspect, stretch, model in zip(suspects, stretches, models, strict=True):
        around = Surroundings(residual, white, suspect.template)
        stands_out = around.stands_out(suspect.snr, threshold)
        stands_out &= around.share() > _MAJORITY and not oscillating[suspect.members].any()
        host = next(
            (k for k, each in enumerate(standing) if _absorbs(each, suspect, stands_out)), None
        )
        if join and host is not None:
            event = standing[host]
            members = np.r_[event.members, suspect.members]
            standing[host] = replace(event, members=members, quality="poor")
        elif stands_out:
            standing.append(suspect)
        else:
            disturbed.append(suspect)
            continue
        stretch.remove(model, white)
    return clean + standing, disturbed, white


def _absorbs(event: Verdict, other: Verdict, stands_out: bool) -> bool:
    """Whether a weaker suspect is a lobe of an event, or its ringing."""
    if other.quality == "good" and stands_out:
        return False
    return bool(event.rings_at(other.template.tau, event.snr if stands_out else other.snr)[0])


def waves(
    residual: Residual, glitches: Components, least_gain: float, crowds: FloatArray
) -> list[IntArray]:
    """The chains of components that are better told as one narrow-band signal.

    Each half cycle of a wave fits a shapelet well. But shapelets are broadband, and outside the
    wave's band they explain nothing. Most must lower χ² by `least_gain` there. Nor are they
    separate glitches if they are louder than their sum, and so mostly cancel. The spans of
    time [s] that are known to be `crowds` of glitches hold no waves.
    """
    found, band = [], residual.segment.band
    for chain in grouping.sets(grouping.coupled(glitches, glitches, band)):
        own = glitches[chain]
        if inside(own.tau, crowds).mean() > _MAJORITY:
            continue
        count = len(grouping.events(own, grouping="overlap", band=band)) if len(chain) > 1 else 1
        if count == 1:
            continue
        around = Surroundings(residual, residual.white, own)
        narrow = np.median(around.broadband_gains()) < least_gain * (1 - 1 / len(chain))
        if narrow or (count > 2 and around.loudest() > 2 * around.snr):
            found.append(chain)
    return found


def swamped(
    residual: Residual, peak: Components, threshold: float, cuts: FloatArray
) -> Verdict | None:
    """The mark of a disturbance, if a peak is part of a wave, or of one of the `cuts` [s]."""
    snr, (template, around) = abs(peak.amplitude[0]), _around(residual, peak)
    time = around.correlation_time
    beside = inside(peak.tau[0], union(cuts + RINGING * time * np.array([-1, 1])))
    if around.oscillates() or (beside and not around.stands_out(snr, threshold)):
        return Verdict(np.empty(0, np.int64), template, snr, np.nan, "poor", around.span, time)
    return None


def is_plain(residual: Residual, peak: Components, threshold: float) -> bool:
    """Whether a peak is a glitch even if lines are left in: it stands out, or leaves little.

    It must be clear of the data's edges, where a line starts with a kink.
    """
    snr, (_, around) = abs(peak.amplitude[0]), _around(residual, peak)
    if not inside(around.span, residual.segment.searched).all():
        return False
    return around.leftover() < _LITTLE * snr**2 or around.stands_out(snr, threshold)


def _around(residual: Residual, peak: Components) -> tuple[Components, Surroundings]:
    """A peak's template, with the amplitude that its SNR means, and the data around it."""
    bank = next(each for each in residual.banks if each.source == peak.source[0])
    sensitivity = np.interp(peak.beta, bank.betas, bank.sensitivity)
    template = replace(peak, amplitude=peak.amplitude / sensitivity)
    return template, Surroundings(residual, residual.white, template, flank=24)


def is_leftover(
    residual: Residual, glitches: Components, mark: Verdict, start: float, stop: float
) -> bool:
    """Whether a mark's brief excess is only what the fit of a far louder component has left."""
    within = glitches[inside(glitches.tau, np.array([start, stop]))]
    if not len(within) or stop - start > 2 * RINGING * mark.correlation_time:
        return False
    return Surroundings(residual, residual.white, within).snr > 10 * mark.snr
