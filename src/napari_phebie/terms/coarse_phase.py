"""A factor exp(i smooth phase) on the object, and on a hologram's probe.

It adds no freedom. But a slope of phase only tilts the beam, so the curvature of a coarse phase
falls as the square of its frequency, which a step for each pixel cannot see.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Array, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.warping import turned
from napari_phebie.terms.base import Term
from napari_phebie.terms.pointing import Pointing
from napari_phebie.terms.sample import Sample


@lru_cache(maxsize=8)
def _first_cosines(count: int, length: int) -> Real:
    return fft.idct(np.eye(count, length, dtype=np.float32), norm="ortho")


class CoarsePhase(Term):
    """Its steps are in the cosine transform."""

    unknown = "object"

    @property
    def applies(self) -> bool:
        allowed = self.setup.priors.object_set
        return not (allowed.real or allowed.fixes_shift)

    def measure(self, sample: Sample) -> None:
        pointing = Pointing(self.setup)
        pointing.measure(sample)
        self.learnt["tilt"] = pointing.learnt["curvature"]

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        waves = estimate.specimen if self.unknown == "object" else estimate.probe
        turns = (waves.conj() * slopes.gradients[self.unknown]).imag.reshape(-1, *size_of(waves))
        down, across = self._cosines(size_of(waves))
        return down @ self._shared(turns) @ across.T

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        size = size_of(getattr(estimate, self.unknown))
        rows, columns = (
            np.pi * np.arange(n) / whole for n, whole in zip(gradient.shape, size, strict=True)
        )
        squares = rows[:, None] ** 2 + columns**2
        squares[0, 0] = np.inf
        return gradient * np.exp(-squares / self._finest**2) / (self._stiffness() * squares)

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.with_object_times(self._factor(step, size_of(estimate.object)))

    def _shared(self, turns: Real) -> Real:
        return turns.mean(axis=0)

    def _stiffness(self) -> float:
        """The cost of a unit slope, for each pixel."""
        return float(self.learnt["tilt"]) / self.setup.scan.area_a_frame_px

    @property
    def _finest(self) -> float:
        """In radians a pixel: where the curvature has risen to that of a single pixel."""
        counts = float(self.setup.scan.statistics.counts.mean())
        return min(float(np.sqrt(counts / self.learnt["tilt"] / 2)), 0.3)

    def _cosines(self, size: tuple[int, int]) -> list[Real]:
        """The first few rows of the transform along each axis."""
        counts = (int(np.clip(1.5 * self._finest * length / np.pi, 2, length)) for length in size)
        return [*map(_first_cosines, counts, size)]

    def _factor(self, step: Array, size: tuple[int, int]) -> Array:
        down, across = self._cosines(size)
        return turned(down.T @ step @ across)


class CoarseProbePhase(CoarsePhase):
    """A spot is too small to have one."""

    unknown = "probe"

    @property
    def applies(self) -> bool:
        return bool(self.setup.scan.geometry.near_field) and not self.setup.settings.fix_probe

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.moved(probe=estimate.probe * self._factor(step, size_of(estimate.probe)))

    def _shared(self, turns: Real) -> Real:
        return turns.sum(axis=0)

    def _stiffness(self) -> float:
        return (
            float(self.learnt["tilt"])
            * len(self.setup.scan)
            / float(np.prod(self.setup.scan.frame_size))
        )


TERMS = [CoarsePhase, CoarseProbePhase]
