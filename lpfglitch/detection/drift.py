"""What is taken out of a segment as drift: polynomials, and changes of offset across gaps."""

import numpy as np
from numpy.polynomial import legendre

from lpfglitch.detection.gaps import inside
from lpfglitch.detection.tuning import AtGaps, Tails
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray

_JUMPS = 16  # in one segment, at most, which bounds the memory for their rows
_BLOCK = 64  # samples that give a local level, to an eighth of the noise


def drift_basis(
    values: FloatArray, mask: FloatArray, pieces: IntArray, clear: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Rows of polynomials and for jumps, enough for every channel, and rows that measure them.

    The first two are orthonormal together under `mask`. They are chosen and measured in the `clear`
    parts of the `pieces` alone, so that a loud tail does not bend them.
    """
    index = np.arange(len(mask))
    position, whole = 2 * index / pieces[-1, 1] - 1, np.array_equal(clear, pieces)
    weight = mask if whole else mask * np.where(inside(index, clear), 1, Tails.WEIGHT)
    jumps = [_jumps(channel, clear) for channel in values]
    degree = max(
        _degree(channel - heights @ (index >= firsts[:, None]), weight == 1, position)
        for channel, (firsts, heights) in zip(values, jumps, strict=True)
    )
    polynomials = orthonormal_polynomials(position, mask, degree)
    # At a tail, a jump would only hide how long that is.
    firsts = np.intersect1d(np.concatenate([at for at, _ in jumps]), pieces[:, 0])
    steps = (index >= firsts[:, None]).astype(float)
    for k, step in enumerate(steps):
        _orthonormalise(step, np.vstack([polynomials, steps[:k]]), mask)
    rows = np.r_[polynomials, steps]
    gauges = rows * weight
    return polynomials, steps, gauges if whole else np.linalg.solve(gauges @ rows.T, gauges)


def orthonormal_polynomials(position: FloatArray, weight: FloatArray, degree: int) -> FloatArray:
    """Rows of polynomials in `position`, orthonormal under `weight`."""
    rows = np.ones((degree + 1, len(position)))
    for k in range(degree + 1):
        if k:
            rows[k] = rows[k - 1] * position
        _orthonormalise(rows[k], rows[:k], weight)
    return rows


def _orthonormalise(row: FloatArray, others: FloatArray, weight: FloatArray) -> None:
    row -= (others @ (row * weight)) @ others
    row /= np.sqrt(row @ (row * weight))


def _jumps(values: FloatArray, pieces: IntArray) -> tuple[IntArray, FloatArray]:
    """The end of each gap over which the level changes beyond chance, and the change."""
    if len(pieces) == 1:
        return pieces[1:, 0], np.empty(0)
    size = min(_BLOCK, int(np.diff(pieces).min()))
    window = np.hanning(size + 2)[1:-1] / np.hanning(size + 2).sum()
    sides = np.array([pieces[:-1, 1] - size, pieces[1:, 0]])
    before, after = values[sides[:, :, None] + np.arange(size)] @ window
    inside = [values[a : a + (b - a) // size * size].reshape(-1, size) @ window for a, b in pieces]
    levels = np.concatenate(inside)
    lags = np.clip((sides[1] - sides[0]) // size, 1, len(levels) // 4)
    changes = {lag: levels[lag:] - levels[:-lag] for lag in set(lags)}
    drifts = {lag: np.median(each) for lag, each in changes.items()}
    usual = {lag: np.median(np.abs(each - drifts[lag])) for lag, each in changes.items()}
    heights = after - before - np.array([drifts[lag] for lag in lags])
    excess = np.abs(heights) - AtGaps.JUMP * np.array([usual[lag] for lag in lags])
    chosen = np.argsort(-excess)[: min((excess > 0).sum(), _JUMPS)]
    return pieces[1:, 0][chosen], heights[chosen]


def _degree(values: FloatArray, mask: BoolArray, position: FloatArray) -> int:
    """A cubic, unless a higher degree takes away far more than it would from red noise."""
    count = 128
    size = len(values) // count
    whole = mask[: count * size].reshape(count, size).all(axis=1)
    highest = [degree for degree in AtGaps.DEGREES if size >= 8 and whole.sum() >= 3 * degree]
    if not highest:
        return 3
    means = (values[: count * size].reshape(count, size) @ np.hanning(size))[whole]
    centres = position[: count * size : size][whole]
    basis, _ = np.linalg.qr(legendre.legvander(centres, highest[-1]))
    left = means[:, None] - np.cumsum(basis * (means @ basis), axis=1)
    scatter = np.median(np.abs(left), axis=0)
    enough = next(x for x in highest if scatter[x] <= AtGaps.SCATTER * scatter[-1])
    allowed = AtGaps.SCATTER / (1 if enough == highest[0] else 2) * scatter[enough]
    return 3 + int(np.argmax(scatter[3:] <= allowed))
