"""Search for glitches and fit a signal, together.

Subtracting each in turn stalls, since each takes up part of the other. So the pursuit has the
signal's derivatives among its nuisance terms, and the signal's fit has the glitches'. Each is then
a step of Gauss and Newton for both. A segment is searched afresh until the signal in it stays put.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from lpfglitch.detection import tables
from lpfglitch.detection.cleaned import Cleaned
from lpfglitch.detection.findings import Findings
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.instruments import as_searched
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.run import Gaps, Run, Searched
from lpfglitch.detection.signal_fit import LinearSignal, Parts, Tangent, fit_signal
from lpfglitch.detection.signal_model import FittedSignal, SignalModel, parameter_table
from lpfglitch.detection.tuning import Signals
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components

_ROUNDS = 16  # at most. Three to six are usual.
_LONGEST = 2**25  # samples in the period of a signal's transform, at most


def fit_jointly(
    run: Run, model: SignalModel, guesses: dict[str, float]
) -> tuple[list[Findings], Gaps, dict[str, Any], list[str]]:
    """Findings, gaps, the result's `parameters`, `signal` and `instrument`, and warnings."""
    remeasure = getattr(run.instrument, "origins", {}).get("arms") == "measured"
    with threadpool_limits(1):
        first, plain, tangent, _ = first_look(run, model, guesses)
        model, linear = tangent.model, LinearSignal(tangent, plain)
        elsewhere = dict(zip(first, linear.elsewhere(plain, None), strict=True))
        done: Searched = {}
        seen: dict[int, FloatArray] = {}  # the signal, as each segment's last search took it
        stale, converged = list(range(len(run.spans))), False
        for turn in range(_ROUNDS):
            done |= run.search(stale, linear.signal, elsewhere)
            findings, gaps = run.joined(done)
            owned = dict(
                zip((x.number - 1 for x in findings), tables.owned_spans(findings), strict=True)
            )
            cleaned = {x.number - 1: x.cleaned for x in findings if x.cleaned}
            if not cleaned:
                break
            parts = Parts([*cleaned.values()], model.size, np.array([owned[k] for k in cleaned]))
            for k, signal in zip(cleaned, parts.whitened(linear.tangent.spectrum), strict=True):
                seen[k] = signal + cleaned[k].taken if k in stale else seen[k]
            targets = [each.white + seen[k] for k, each in cleaned.items()]
            linear, left, converged = fit_signal(linear.tangent, parts, targets)
            elsewhere |= zip(cleaned, linear.elsewhere(parts, left), strict=True)
            now = zip(cleaned.items(), parts.whitened(linear.tangent.spectrum), strict=True)
            moves = {k: _move(each, signal - seen[k]) for (k, each), signal in now}
            stale = _stalest(moves)
            if remeasure and ((converged and not stale) or 2 * turn >= _ROUNDS):
                (run, moved), remeasure = _with_new_arms(run, linear.signal, findings), False
                stale = sorted({*stale, *moved})
            if converged and not stale:
                break
        errors, values = linear.tangent.errors(linear.fisher), linear.tangent.values
        failure = _failure(plain, linear.tangent.spectrum, findings, converged and not stale)
    sigma = errors.sigma * (np.nan if failure else 1)
    fitted = parameter_table(list(values), list(values.values()), sigma)
    best = replace(linear.signal)  # The copy does not hold its samples.
    found = {"parameters": fitted, "signal": best, "instrument": run.instrument}
    return findings, gaps, found, [failure] if failure else errors.doubts


def first_look(
    run: Run, model: SignalModel, guesses: dict[str, float]
) -> tuple[list[int], Parts, Tangent, list[FloatArray]]:
    """The segments that can be searched, their noise, the guessed signal, and the whitened data."""
    spectrum = model(guesses)
    first = _uncleaned(run, FittedSignal(model.top, model.size, spectrum, spectrum[None][:0]))
    parts = Parts(list(first.values()), model.size)
    # A residual will not do for the data: it has lost its lines, which may be parts of the signal.
    left = [each.uncleaned for each in parts.cleaned]
    data = list(map(np.add, left, parts.whitened(spectrum)))
    model, parts = _unfolded(model, guesses, parts, data, left)
    return list(first), parts, Tangent.first(model, guesses, _weight(parts, model, guesses)), data


def _uncleaned(run: Run, signal: FittedSignal) -> dict[int, Cleaned]:
    """Each segment less a signal, in a first estimate of its noise."""

    def one(index: int) -> tuple[Cleaned | None, Gaps]:
        segment, gaps = run.load(index, signal)
        none = Components.of()
        if segment is None:
            return None, gaps
        return Cleaned.of(Residual(segment, glitches=none, psd=run.psd), none), gaps

    done = run.each(one, range(len(run.spans)))
    if not any(each for each, _ in done.values()):
        run.joined({index: (None, gaps) for index, (_, gaps) in done.items()})  # It says why.
    return {index: each for index, (each, _) in done.items() if each}


def _unfolded(
    model: SignalModel,
    guesses: dict[str, float],
    parts: Parts,
    data: list[FloatArray],
    left: list[FloatArray],
) -> tuple[SignalModel, Parts]:
    """The model on frequencies so close that what lies outside the data does not fold into them.

    An inspiral may have begun long before. So the period is doubled while that fits better. Samples
    far beyond 3σ count for little, so that loud glitches do not sway the choice. `left` is the
    `data` less the model as it is.
    """
    cleaned = parts.cleaned
    weights = [1 / (1 + (each.white / 3) ** 2) for each in cleaned]

    def cost(rows: list[FloatArray]) -> float:
        return float(parts.dot(rows, list(map(np.multiply, rows, weights))))

    least = cost(left)
    while (longer := model.doubled()).size <= _LONGEST:
        wider = Parts(cleaned, longer.size)
        try:
            signal = wider.whitened(longer(guesses))
        except InputError:  # The function knows only the data's own frequencies.
            break
        if (lower := cost(list(map(np.subtract, data, signal)))) > least - 1:
            break
        model, parts, least = longer, wider, lower
    return model, parts


def _weight(parts: Parts, model: SignalModel, guesses: dict[str, float]) -> FloatArray:
    """About one over the noise's amplitude, at each of the model's frequencies."""
    noise = parts.cleaned[len(parts.cleaned) // 2].noise
    own = np.arange(noise.filter.shape[-1]) / noise.segment.duration
    frequency = np.arange(1, model(guesses).shape[1] + 1) * model.fs / model.size
    weight = np.interp(frequency, own, np.abs(noise.filter[0, 0]))
    return np.maximum(weight, 1e-6 * weight.max())


def _with_new_arms(
    run: Run, signal: FittedSignal, findings: list[Findings]
) -> tuple[Run, list[int]]:
    """The run with its arms measured without the signal, and the segments that this changes.

    A loud glitch shows the arms best, but not while a wave lies under it.
    """
    loudest = {x.number - 1: max(each.snr for each in x.events) for x in findings if x.events}
    if max(loudest.values(), default=0) < Signals.TELLING:
        return run, []
    series, old = run.series, cast(Any, run.instrument)
    left = replace(series, values=(series.read() - signal.samples[:, : len(series)]).T)
    unknown = replace(old, arms=None, orbits=None)
    new: Any = as_searched(unknown, left, run.spans, run.workers)[0]
    if new.origins["arms"] != "measured":
        return run, []
    times = series.t0 + run.spans.mean(axis=1) / series.fs
    errors = [np.abs(np.log(np.divide(old.at(t).delays, new.at(t).delays))).max() for t in times]
    moved = [k for k, snr in loudest.items() if snr * errors[k] > Signals.ARMS]
    return replace(run, instrument=new), moved


def _move(cleaned: Cleaned, change: FloatArray) -> float:
    """A `change` from the signal that a segment's search took, in units of one that matters."""
    largest = max(np.linalg.norm(change), np.linalg.norm(cleaned.taken))
    return float(
        max(largest / Signals.UNSEEN, np.linalg.norm(cleaned.free @ change) / Signals.SETTLED)
    )


def _stalest(moves: dict[int, float]) -> list[int]:
    """The segments to search again: those that moved most, and those that share data with them.

    The rest wait, since they will move again as these settle.
    """
    most = [k for k, move in moves.items() if move > max(moves.values()) / 4]
    return [k for k, move in moves.items() if move > 1 and {k - 1, k, k + 1}.intersection(most)]


def _failure(plain: Parts, spectrum: ComplexArray, findings: list[Findings], settled: bool) -> str:
    """Why the best fit can't be trusted, if it can't."""
    spans = [(x.start, x.stop) for found in findings for x in found.disturbances]
    disturbed, total, hidden = union(np.reshape(spans, (-1, 2))), 0.0, 0.0
    for each, part, signal in zip(
        plain.cleaned, plain.owned, plain.whitened(spectrum), strict=True
    ):
        segment = each.noise.segment
        time = segment.origin + np.arange(len(signal)) // len(segment.values) / segment.rate
        total += float(signal[part] @ signal[part])
        hidden += float(signal[part] ** 2 @ inside(time[part], disturbed))
    if not settled:
        reason = f"it was still moving after {_ROUNDS} rounds"
    elif total < min(found.threshold for found in findings) ** 2:
        reason = f"it ended at an SNR of {np.sqrt(total):.1f}, which noise can give"
    elif hidden > Signals.DISTURBED * total:
        reason = "it leaves a disturbance where much of the signal lies"
    else:
        return ""
    return (
        f"the signal's fit did not converge: {reason}. So its parameters have no errors, and "
        "glitches near it may be wrong. Give closer first guesses, and check the signal's clock, "
        "channels and arms."
    )
