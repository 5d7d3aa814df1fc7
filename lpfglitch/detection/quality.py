"""Test each event's fit (Allen 2005, gr-qc/0405045), and find how far a disturbance reaches."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import chdtrc, chdtri, fdtrc

from lpfglitch.detection import fitting, grouping
from lpfglitch.detection.comparison import is_contrived
from lpfglitch.detection.gaps import inside, spans, union
from lpfglitch.detection.noise import mix
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.tuning import AtGaps, Extent, Groups, Models, Verdicts
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components


@dataclass(frozen=True, eq=False)
class Verdict:
    """An event: which components it has, the one template that stands for them, and its test.

    Attributes:
        snr: That of the template.
        whole_snr: That of the components' sum.
        span: The time under them [s].
        correlation_time: The time between independent values of their matched filter [s].
        visible: Whether the holes and tails under it leave enough to measure an impulse there.
    """

    members: IntArray
    template: Components
    snr: float
    whole_snr: float
    chi2: float
    quality: str
    span: FloatArray
    correlation_time: float
    visible: bool


def judge(residual: Residual, glitches: Components, members: IntArray) -> Verdict:
    """Test one event, whose components are out of `residual`, in the band that holds its SNR.

    χ² is in units of the noise beside the event, if that is surely louder than the model says.
    """
    own = glitches[members]
    stretch = Stretch(residual, own)
    model = stretch.model(own)
    square = max(float(model @ model), 1e-12)
    shares = (np.abs(stretch.spectrum(model)) ** 2).sum(axis=0) + 1e-30
    shares /= shares.sum()
    time = float(shares @ shares / (2 * stretch.frequency[1]))
    span = np.array([own.tau.min() - time, (own.tau + Extent.BULK * own.beta).max() + 2 * time])
    left = stretch.samples(
        stretch.data, stretch.frequency[np.argmax(shares.cumsum() > Verdicts.BAND)]
    )
    power, times, channels = (left**2).sum(axis=0), stretch.times(left.shape[1]), len(left)
    live = inside(times, residual.segment.origin + residual.segment.pieces / residual.segment.rate)
    under = inside(times, span) & live
    beside = inside(times, span + Verdicts.FLANK * time * np.array([-1, 1])) & live & ~under
    count, others = (max(channels * int(part.sum()), 1) for part in (under, beside))
    freedom = max(count - 3 * len(own), count / 2)
    misfit = max(power[under].sum() - Verdicts.MISMATCH * square, 0)
    level, chance = 1.0, chdtrc(count, misfit)
    if chdtrc(others, power[beside].sum()) < Verdicts.CHANCE:
        # The median ignores a neighbour's leftovers, and the ringing of the event itself.
        level = max(float(np.median(power[beside])) / chdtri(channels, 0.5), 1)
        chance = fdtrc(count, others / 2, misfit / (count * level))
    # The mismatch excuses an excess, but does not make a fit look better than noise.
    chi2 = max(misfit, min(power[under].sum(), freedom * level)) / (freedom * level)
    template, snr = _one_template(stretch, own) if len(own) > 1 else (own, math.sqrt(square))
    rest = glitches.without(members)
    good = (
        chance > Verdicts.CHANCE
        and _has_one_arm(stretch, glitches, members, template, square)
        and _is_plain(stretch, own, template, rest[inside(rest.tau, span)])
        and _impulse_error(residual, glitches, members) / abs(template.amplitude[0])
        <= max(1 / Verdicts.MEASURED, Verdicts.DOMINANT / snr)
    )
    kick = stretch.whitened(Components.of(template.tau, template.beta, 1, residual.bank.source))
    hidden = False
    if inside(residual.segment.holes, span).any() or residual.tails:
        seen = np.linalg.norm(stretch.vectors(kick)) * residual.local_noise(template).factor
        hidden = bool(seen < AtGaps.VISIBLE * math.sqrt(2) * np.linalg.norm(kick))
    quality = "good" if good else "poor"
    return Verdict(members, template, snr, math.sqrt(square), chi2, quality, span, time, not hidden)


def _is_plain(stretch: Stretch, own: Components, template: Components, others: Components) -> bool:
    """Whether an event takes few shapelets, which neither they nor the `others` under it cancel.

    Its `own` may be more than it needs, by the pursuit's path. So if they fail, it is built up anew
    from its `template`, until only the mismatch is left that the test of fit excuses, or less
    if the event is loud.
    """
    if len(own) <= Models.MOST_LOBES and not is_contrived(stretch, own.join(others)):
        return True
    model, start = stretch.model(own), template
    for _ in range(min(len(own), Models.MOST_LOBES)):
        fit = fitting.polish(stretch, model, start, tolerance=fitting.DRAFT)
        if fit.cost < min(Verdicts.MISMATCH * float(model @ model), Verdicts.PATH):
            return not is_contrived(stretch, fit.glitches.join(others))
        start = fit.glitches.join(stretch.best_template(model - fit.model, template.source[0]))
    return False


def _has_one_arm(
    stretch: Stretch, glitches: Components, members: IntArray, template: Components, square: float
) -> bool:
    """A glitch has one source, and so one arm. A wave's start, or two glitches, may take two."""
    close = np.flatnonzero(np.abs(glitches.tau - template.tau) < 2 * Groups.COARSEST)
    both = glitches[np.union1d(members, close)]
    if not len(stray := both[[x.arm != template.source[0].arm for x in both.source]]):
        return True
    return bool(np.sum(stretch.model(stray) ** 2) <= Models.UNEXPLAINED * square)


def _impulse_error(residual: Residual, glitches: Components, members: IntArray) -> float:
    """That of an event's summed amplitudes if its neighbours adapt, or 0 if it has none."""
    near = grouping.neighbours(glitches[members], glitches, residual.segment.band)
    if not len(others := near[~np.isin(near, members)]):
        return 0.0
    fitted = glitches[np.r_[members, others[: Models.MAX_JOINT]]]
    stretch = Stretch(residual, fitted)
    rows = stretch.with_derivatives(fitted, stretch.whitened(fitted)) * fitted.amplitude[:, None]
    rows[1:] /= residual.segment.band  # The prior: τ and β to a period, an amplitude to its size
    rows, own = rows.reshape(-1, rows.shape[-1]), np.zeros(3 * len(fitted))
    own[: len(members)] = fitted.amplitude[: len(members)]
    return math.sqrt(own @ np.linalg.solve(rows @ rows.T + np.eye(len(rows)), own))


def _one_template(stretch: Stretch, glitches: Components) -> tuple[Components, float]:
    """The template that best fits the sum of the loudest source's components, and its SNR."""
    models = {
        x: stretch.model(glitches[glitches.source == x]) for x in dict.fromkeys(glitches.source)
    }
    source = max(models, key=lambda each: models[each] @ models[each])
    own, model = glitches[glitches.source == source], models[source]
    if len(own) > 1:
        fit = fitting.polish(stretch, model, stretch.best_template(model, source))
        own, model = fit.glitches, fit.model
    return own, float(np.linalg.norm(model))


def excess_around(residual: Residual, template: Components) -> tuple[float, float, float]:
    """The start and stop [s] of the excess power that a template lies in, and its mean there."""
    segment = residual.segment
    frequency = np.maximum(residual.frequency, 1e-3 / segment.duration)
    signal = mix(residual.whitening_filter, template.spectra(frequency, origin=template.tau[0])[0])
    shares = (np.abs(signal) ** 2).sum(axis=0)
    norm, size = shares.sum(), len(residual.weight)
    time = (shares @ shares) / norm**2 * segment.duration / 2
    width = max(int(Verdicts.SMOOTHING * time * segment.rate), 1)
    at = int(np.clip((template.tau[0] - segment.origin) * segment.rate, 0, size - 1))
    first, stop, whole = max(at - width // 2, 0), at + width, None
    # The filter's wings go with their cause, so the loudest part is taken out, and then the next.
    # What is fainter still may be the whitening filter's ringing, which will go with the cut.
    white = residual.white.copy()
    for _ in range(2):
        data = fft.rfft(white, norm="ortho")[:, : len(frequency)]
        output = fft.irfft((data * signal.conj()).sum(axis=0), size) * (size / math.sqrt(2 * norm))
        whole = output if whole is None else whole
        # A chirp leaves the template's band, and still has power in the whole.
        powers = [output**2, (white**2).mean(axis=0) * segment.rate / (2 * segment.top)]
        gathered = np.pad(
            np.cumsum(powers, 1), [(0, 0), (width // 2 + 1, (width - 1) // 2)], "edge"
        )
        power = (gathered[:, width:] - gathered[:, :-width]).max(axis=0) / width
        level = max(
            power[max(first - width, 0) : stop + width].max() / Verdicts.WINGS, Verdicts.EXCESS
        )
        # Power that dips for less than twice the smoothing has not ended.
        stretches = union(np.r_[spans(power > level), [[first, stop]]], slack=2 * width)
        first, stop = stretches[np.searchsorted(stretches[:, 1], at, side="right")].clip(0, size)
        white[:, first:stop] = 0
        if level == Verdicts.EXCESS:
            break
    assert whole is not None
    start, end = segment.origin + np.array([first, stop]) / segment.rate
    end = min(end + 2 * template.beta[0], segment.origin + segment.pieces[-1, 1] / segment.rate)
    return start, end, float(np.mean(whole[first:stop] ** 2))
