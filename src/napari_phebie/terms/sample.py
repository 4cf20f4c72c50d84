"""A few frames, on which noise, curvatures and the promise of a term are measured."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from napari_phebie.model.arrays import Real, neighbour_products
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.detector import Detector

SIGNIFICANT = 16.0
"""Times the noise: the gain of four standard errors, which a dozen tests seldom reach by chance."""
_STRUCTURED = 0.2
"""With neighbouring residuals more alike than this, a third of the misfit is unexplained."""


class Sample:
    """Everything is in roots of photons, in which the cost is nearly a sum of squares."""

    def __init__(
        self,
        estimate: Estimate,
        predict: Callable[[Estimate], Real],
        measured: Real,
        detector: Detector,
    ) -> None:
        """`predict` gives the photons expected in the frames that were `measured`."""
        self.estimate, self._predict, self._detector = estimate, predict, detector
        self.share = len(measured) / int((~estimate.left_out).sum())
        self.photons, self._measured, self._counts = predict(estimate), measured, measured >= 0
        self._roots = self._roots_of(self.photons)

    @cached_property
    def noise(self) -> float:
        """The variance of a root: 1/4 for photons. Other units and a poor model both change it.

        It is Pearson's statistic, weighted toward the pixels that tell most.
        """
        roots = self._roots * self._counts
        squares = np.where(self._counts, self._measured - self._roots**2, 0) ** 2
        floor = 0.1 * roots.mean()  # A count in a pixel that should be dark must not rule it.
        total = (squares / (roots + floor)).sum(dtype=float)
        return float(total / (4 * (roots**2 / (roots + floor)).sum(dtype=float)))

    @cached_property
    def cost(self) -> float:
        """The misfit of the whole scan."""
        return self.misfit * self.photons.size / self.share

    @cached_property
    def misfit(self) -> float:
        """Of a pixel, in the mean."""
        return float(np.square(self._detector.residuals(self.photons, self._measured)).mean())

    @cached_property
    def structure(self) -> float:
        """The correlation of neighbouring residuals. Noise has none, whatever its units."""
        lit = self._counts & (self._roots > self._roots.mean())
        residuals = np.where(lit, self._measured / self._roots - self._roots, 0)
        residuals -= lit * residuals[lit].mean()
        return neighbour_products(residuals) / float(np.vdot(residuals, residuals) + 1e-30)

    @property
    def is_poor(self) -> bool:
        """A detector may correlate its noise too, so a misfit at the level of photons is good."""
        return self.structure > _STRUCTURED and not 0.7 < 4 * self.noise < 1.4

    @property
    def white_noise(self) -> float:
        """Roughly, `noise` without the errors of the model."""
        return self.noise * (1 - max(self.structure, 0)) ** 2

    def change_to(self, other: Estimate) -> Real:
        return (self._roots_of(self._predict(other)) - self._roots) * self._counts

    def distances_to(self, other: Estimate) -> Real:
        """For each pixel: the squared change, as if summed over the whole scan."""
        return np.square(self.change_to(other)).sum(axis=0) / np.float32(self.share)

    def distance_to(self, other: Estimate) -> float:
        return float(self.distances_to(other).sum(dtype=float))

    def promise_of(self, other: Estimate) -> float:
        """The gain of the best move toward `other`, beyond what chance gives."""
        # Pixels that are darker than the noise count for less, or any stray light would win.
        spread = 2 * np.sqrt(self._roots**2 + np.float32(4 * self.noise))
        change, shared = (
            (self._predict(other) - self.photons) * self._counts / spread,
            self._roots**2 / spread,
        )
        # What all frames share, the probe has already taken up.
        change -= shared * (change * shared).sum(axis=0) / (np.square(shared).sum(axis=0) + 1e-30)
        residuals = np.where(self._counts, self._measured - self._roots**2, 0) / spread
        along = max(float((residuals * change).sum(dtype=float)), 0.0)
        fall = along**2 / max(float(np.square(change).sum(dtype=float)), 1e-30)
        return (fall - SIGNIFICANT * self.noise) / self.share

    def _roots_of(self, photons: Real) -> Real:
        return np.sqrt(photons + np.float32(self._detector.read_variance + 1e-15))
