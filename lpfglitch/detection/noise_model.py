"""A segment's noise, frozen into one linear operation that whitens data and models alike."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from lpfglitch.detection.edges import Edges
from lpfglitch.detection.holes import Holes
from lpfglitch.detection.noise import mix
from lpfglitch.detection.octaves import Filter, weighted
from lpfglitch.detection.segment import Segment
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The spectrum, the map of the variance, and the unknowns of gaps and drift.

    Attributes:
        filter: The matrix that whitens a transform of the segment's samples.
        bands: The weights of the bands in which the variance changes.
        loud: Whether one of them holds a wave that a cut would spread over the others.
        weight: The factor that all bands share, which is zero in gaps.
        pixels: The further weights of what is brief and no glitch.
    """

    segment: Segment
    filter: ComplexArray
    edges: Edges
    holes: Holes | None
    bands: list[Filter]
    loud: bool
    weight: FloatArray
    pixels: list[Filter]

    def __call__(self, transform: ComplexArray) -> FloatArray:
        """The whitened channels of a model's `transform`. Its SNR² is their sum of squares."""
        spectrum = mix(self.filter, transform)
        if self.holes:
            kicks = fft.rfft(self.holes.fit(spectrum, self.filter))
            spectrum -= mix(self.filter, kicks[:, : spectrum.shape[1]])
        return self.weigh(spectrum)[0]

    def of_glitches(self, glitches: Components) -> FloatArray:
        """The whitened channels of the sum of some glitches."""
        segment = self.segment
        values = np.zeros((len(self.filter), segment.lead + len(self.weight)))
        origin = segment.origin - segment.lead / segment.rate
        add_glitches(values, glitches, fs=segment.rate, origin=origin)
        return self(segment.transform(values)) if values.any() else values[:, segment.lead :]

    def weigh(self, spectrum: ComplexArray) -> tuple[FloatArray, list[FloatArray]]:
        """The weighted samples of a `spectrum` that `filter` made, and what the edges took."""
        size = len(self.weight)
        # A loud wave must be weighted before the gaps cut it, and a loud tail after it has gone.
        white = fft.irfft(weighted(spectrum, self.bands if self.loud else []), size)
        tails = self.edges.remove(white)
        if self.bands and not self.loud:
            white = fft.irfft(weighted(fft.rfft(white)[:, : spectrum.shape[1]], self.bands), size)
            self.edges.remove(white)
        white *= self.weight
        if self.pixels:
            transform = fft.rfft(white)[:, : spectrum.shape[1]]
            white = fft.irfft(weighted(transform, self.pixels), size) * self.segment.mask
        return white, tails
