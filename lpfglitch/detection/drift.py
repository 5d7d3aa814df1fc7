"""What is taken out of a segment as drift: polynomials, and changes of offset across gaps."""

import numpy as np
from numpy.polynomial import legendre

from lpfglitch.model.arrays import FloatArray, IntArray

# The highest degrees to try. The second takes the longest glitches with it, and is used only for
# drift that the first cannot follow, such as a daily cycle 10,000 times the noise.
_DEGREES = (13, 24)
_JUMPS = 16  # in one segment, at most, which bounds the memory for their rows
_BLOCK = 64  # samples that give a local level, to an eighth of the noise


def drift_basis(
    values: FloatArray, mask: FloatArray, pieces: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Rows of polynomials, and rows for the jumps, enough for every channel of `values`.

    Together they are orthonormal under `mask`.
    """
    index = np.arange(len(mask))
    position = 2 * index / pieces[-1, 1] - 1
    jumps = [_jumps(channel, pieces) for channel in values]
    degree = max(
        _degree(channel - heights @ (index >= firsts[:, None]), mask, position)
        for channel, (firsts, heights) in zip(values, jumps, strict=True)
    )
    polynomials = orthonormal_polynomials(position, mask, degree)
    steps = (index >= np.unique(np.concatenate([at for at, _ in jumps]))[:, None]).astype(float)
    for k, step in enumerate(steps):
        _orthonormalise(step, np.vstack([polynomials, steps[:k]]), mask)
    return polynomials, steps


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
    excess = np.abs(heights) - 10 * np.array([usual[lag] for lag in lags])
    chosen = np.argsort(-excess)[: min((excess > 0).sum(), _JUMPS)]
    return pieces[1:, 0][chosen], heights[chosen]


def _degree(values: FloatArray, mask: FloatArray, position: FloatArray) -> int:
    """A cubic, unless a higher degree takes away far more than it would from red noise."""
    count = 128
    size = len(values) // count
    whole = mask[: count * size].reshape(count, size).all(axis=1)
    highest = [degree for degree in _DEGREES if size >= 8 and whole.sum() >= 3 * degree]
    if not highest:
        return 3
    means = (values[: count * size].reshape(count, size) @ np.hanning(size))[whole]
    centres = position[: count * size : size][whole]
    basis, _ = np.linalg.qr(legendre.legvander(centres, highest[-1]))
    left = means[:, None] - np.cumsum(basis * (means @ basis), axis=1)
    scatter = np.median(np.abs(left), axis=0)
    best = next(scatter[degree] for degree in highest if scatter[degree] <= 4 * scatter[-1])
    return 3 + int(np.argmax(scatter[3:] <= (4 if best == scatter[highest[0]] else 2) * best))
