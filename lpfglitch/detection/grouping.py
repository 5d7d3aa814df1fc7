"""Decide which components belong together: in a joint fit, and in one event."""

import numpy as np

from lpfglitch.detection.tuning import Extent, Groups
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import BoolArray, IntArray
from lpfglitch.model.components import Components

#: Components whose onsets are closer than this [s] are one event (Sec. V A).
PAPER_WINDOW = 5.0


def coupled(
    glitches: Components,
    others: Components,
    band: float,
    ratio: float = Groups.UNLIKE,
    *,
    reach: tuple[float, float] = (Extent.BULK, Groups.UNLIKE),
) -> BoolArray:
    """For each pair, whether the two are alike enough to need a joint fit in a `band` [Hz].

    `ratio` limits that of their lengths. `reach` limits the time between their onsets, in lengths
    of the earlier and of the shorter.
    """
    delay = others.tau - glitches.tau[:, None]
    mine, theirs = glitches.beta[:, None] + 2 / band, others.beta + 2 / band
    earlier = np.where(delay > 0, mine, theirs)
    shorter, longer = np.minimum(mine, theirs), np.maximum(mine, theirs)
    near = np.abs(delay) < np.minimum(reach[0] * earlier, reach[1] * shorter)
    return near & (longer < ratio * shorter)


def neighbours(own: Components, others: Components, band: float) -> IntArray:
    """The indices of the `others` that are coupled to any of these, the nearest first."""
    linked = np.flatnonzero(coupled(own, others, band).any(axis=0))
    return linked[np.argsort(np.abs(others.tau[linked] - own.tau[0]))]


def sets(links: BoolArray) -> list[IntArray]:
    """The connected sets of a symmetric matrix of links."""
    # SciPy's checks take ten times as long as this, in which each takes its links' lowest label.
    (rows, columns), labels = links.nonzero(), np.arange(len(links))
    while (labels[rows] != labels[columns]).any():
        np.minimum.at(labels, labels[rows], labels[columns])
        labels = labels[labels]
    return [np.flatnonzero(labels == label) for label in sorted(set(labels))]


def events(glitches: Components, *, grouping: str, band: float) -> list[IntArray]:
    """The components of each event.

    The paper's rule is a fixed 5 s. But the components that correct a glitch's shape spread in
    proportion to its length, so `overlap` also joins two components if their onsets differ by less
    than the shorter one lasts, or than the data resolve. Lobes of opposite sign are resolved least.
    A later one that starts about as sharply is a new glitch, unless it starts in the other's rise.
    It also joins a low, broad component to a higher one in whose tail it starts. A brief glitch
    on top of a long one stays an event of its own.
    """
    tau, beta, impulse = glitches.tau, glitches.beta, glitches.amplitude
    apart = np.abs(tau - tau[:, None])
    links = apart < PAPER_WINDOW
    if grouping == "overlap":
        resolution = np.where(impulse * impulse[:, None] < 0, 2, 1) * min(1 / band, Groups.COARSEST)
        shorter, width = np.minimum(beta, beta[:, None]), beta + 1 / band
        names = np.array([source.name for source in glitches.source])
        alike = names == names[:, None]
        height, slope = np.abs(impulse) / width, np.abs(impulse) / width**2
        sharp = (tau > tau[:, None]) & (slope > Groups.SHARP * slope[:, None])
        afresh = (sharp | sharp.T) & (apart > resolution + Groups.RISE * shorter)
        links |= (apart < resolution + 2 * shorter) & ~(afresh & alike)
        # The data fix a brief lobe's centre far better than its onset.
        centre = tau + 2 * beta
        links |= (
            (impulse * impulse[:, None] < 0)
            & (np.abs(centre - centre[:, None]) < resolution)
            & (width < 2 / band)
            & (width[:, None] < 2 / band)
        )
        tail = (tau > tau[:, None]) & (height < height[:, None] / 2) & alike
        length = np.minimum(Groups.TAIL[0] * beta[:, None], Groups.TAIL[1] * beta)
        tail &= apart < resolution + length
        links |= tail | tail.T
        # Far longer and far larger, it is no correction to the other's shape.
        dwarfs = (width > Groups.DWARFED * width[:, None]) & (
            np.abs(impulse) > Groups.DWARFED * np.abs(impulse)[:, None]
        )
        links &= ~(dwarfs | dwarfs.T) | (apart < PAPER_WINDOW)
        arms = np.array([source.arm for source in glitches.source])
        links &= (arms == arms[:, None]) | (apart < Groups.COARSEST)
    return sets(links)


def kind(glitches: Components, band: float) -> str:
    """`two-sided` if the components' sum, as far as the band resolves it, swings both ways.

    The components must be of one source.
    """
    if glitches.source[0].order > 0:
        return "two-sided"
    if len(set(np.sign(glitches.amplitude))) == 1 or glitches.source[0].order < 0:
        return "fred"
    tau, beta, impulse = glitches.tau[:, None], glitches.beta[:, None], glitches.amplitude[:, None]
    width = 0.5 / band
    first, last = tau.min() - 4 * width, (tau + 12 * beta).max() + 4 * width
    time, step = np.linspace(first, last, 4000, retstep=True)
    areas = np.diff(shapelet.velocity(time, tau=tau, beta=beta, impulse=impulse).sum(axis=0))
    blur = np.exp(
        -((np.arange(-(4 * width // step), 4 * width // step + 1) * step / width) ** 2) / 2
    )
    areas = np.convolve(areas, blur)
    minor, major = sorted([areas[areas > 0].sum(), -areas[areas < 0].sum()])
    low, high = sorted([areas.max(), -areas.min()])
    # A slow undershoot, as a control loop leaves, is no lobe unless it gives most of the kick back.
    lobe = minor > Groups.MINOR_LOBE * major and (
        low > Groups.MINOR_LOBE * high or minor > Groups.RETURNED * major
    )
    return "two-sided" if lobe else "fred"
