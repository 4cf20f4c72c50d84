"""Faint light that reads as 0: frames were rounded to a few bits, or cut off at a threshold."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from napari_phebie.model.arrays import evenly
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.physics.effects import Effect, Exposure
from napari_phebie.physics.namespace import AnyArray, namespace_of
from napari_phebie.terms.response import Response


class Cut(Effect):
    """Of n photons it keeps the share n⁴ / (n⁴ + t⁴). Noise rounds off any sharper step."""

    name, place = "threshold", 3.0

    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return counts * self._kept(counts, exposure)

    def adjoint(self, weights: AnyArray, counts: AnyArray, exposure: Exposure) -> AnyArray:
        kept = self._kept(counts, exposure)
        return weights * kept * (5 - 4 * kept)

    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        kept = self._kept(counts, exposure)
        return counts * kept * (kept - 1) * (4 / self.value(counts, exposure))

    def _kept(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        ratios = counts / self.value(counts, exposure)
        squares = namespace_of(counts).clip(ratios, None, 1e4) ** 2  # Or they would overflow.
        return 1 - 1 / (1 + squares * squares)


class Threshold(Response):
    setting, cause, effect = "fit_threshold", "threshold", Cut()
    usual, bounds = 0.3, (0.01, np.inf)

    @cached_property
    def unit(self) -> float:
        """About the least that a pixel reads, other than 0."""
        frames = self.setup.scan.frames[evenly(len(self.setup.scan), 4)]
        return float(np.percentile(lit, 1)) if len(lit := frames[frames > 0]) else 1.0

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if level := float(cls.effect.value_in(result) or 0):
            counts = level * result.readout.counts_per_photon
            text = f"Light below about {counts:.2g} counts reads as 0, as in 8-bit frames; fitted."
            yield Finding(cls.cause, text)


TERMS = [Threshold]
