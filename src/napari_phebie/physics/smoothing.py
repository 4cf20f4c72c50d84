"""An edge-preserving prior: the object's total variation, rounded off near 0."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Real, intensity, power
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings

_ROUNDING = 0.1


class Smoothing(NamedTuple):
    """strength × sum sqrt(dose × |gradient of the object|² + rounding²)

    Scaled by the dose, a difference is in units of its noise. So one strength suits all doses,
    and nothing is gained by passing a factor from the object to the probe.
    """

    area_px: float
    """Of the object, for each frame."""

    @classmethod
    def of(cls, settings: SolvingSettings, scan: Scan) -> Self | None:
        return cls(scan.area_a_frame_px) if settings.smoothing else None

    def cost(self, estimate: Estimate) -> float:
        if not estimate.smoothing:
            return 0.0
        lengths = self._lengths(estimate, *_differences(estimate.specimen))
        return float(estimate.smoothing * (lengths.sum(dtype=float) - _ROUNDING * lengths.size))

    def slope(self, block: str, estimate: Estimate) -> tuple[Array, Array | float] | None:
        """Of the parabola that touches each root from above."""
        if not estimate.smoothing:
            return None
        down, right = _differences(estimate.specimen)
        lengths, strength = self._lengths(estimate, down, right), float(estimate.smoothing)
        if block == "probe":
            total = float((lengths - _ROUNDING**2 / lengths).sum(dtype=float))
            curvature = strength * total / (2 * power(estimate.probe))
            return curvature * estimate.probe, curvature
        weights = np.divide(strength * self._dose(estimate) / 2, lengths, out=lengths)
        down *= weights
        right *= weights
        gradient, curvatures = -(down + right), 2 * weights
        gradient[..., 1:, :] += down[..., :-1, :]
        gradient[..., 1:] += right[..., :-1]
        curvatures[..., 1:, :] += weights[..., :-1, :]
        curvatures[..., 1:] += weights[..., :-1]
        return gradient, 2 * curvatures  # |a - b|² is at most 2 |a|² + 2 |b|².

    def steps(self, estimate: Estimate) -> Real:
        """From each pixel to the next, in units of the noise."""
        return self._lengths(estimate, *_differences(estimate.specimen))

    def _dose(self, estimate: Estimate) -> float:
        return power(estimate.probe) / self.area_px

    def _lengths(self, estimate: Estimate, down: Complex, right: Complex) -> Real:
        return np.sqrt(self._dose(estimate) * (intensity(down) + intensity(right)) + _ROUNDING**2)


def _differences(obj: Complex) -> tuple[Complex, Complex]:
    """To the next row and to the next column; 0 at the last."""
    down, right = np.zeros((2, *obj.shape), obj.dtype)
    np.subtract(obj[..., 1:, :], obj[..., :-1, :], out=down[..., :-1, :])
    np.subtract(obj[..., 1:], obj[..., :-1], out=right[..., :-1])
    return down, right
