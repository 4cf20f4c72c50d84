"""The detector's point spread: a Gaussian, mirrored at the edges so that it conserves counts."""

import numpy as np

from napari_phebie.model.arrays import Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.namespace import AnyArray, beside

WIDEST_PX = 2.0
WIDENING_PX = 2e-3
"""The step of the difference that gives the derivative in the width."""


def taps(width_px: float, widening_px: float = 0.0) -> Real:
    """From the middle outward, reaching 3 or 6 pixels."""
    offsets = np.arange(4 if width_px < 0.85 else 7)
    values = np.exp(-0.5 * np.minimum((offsets / max(width_px + widening_px, 1e-3)) ** 2, 60))
    return (values / (2 * values.sum() - 1)).astype(np.float32)


def _matrix(half: Real, length: int) -> Real:
    matrix, pixels = np.zeros((length, length), np.float32), np.arange(length)
    for offset in range(1 - len(half), len(half)):
        turned = (pixels + offset) % (2 * length)
        matrix[pixels, np.minimum(turned, 2 * length - 1 - turned)] += half[abs(offset)]
    return matrix


def blurred(counts: AnyArray, half: Real) -> AnyArray:
    down, across = (beside(counts, _matrix(half, length)) for length in size_of(counts))
    return down @ counts @ across


class Blur:
    def apply(self, counts: AnyArray, estimate: Estimate) -> AnyArray:
        return blurred(counts, taps(float(estimate.blur_px)))

    adjoint = apply

    def derivative(self, counts: AnyArray, estimate: Estimate) -> AnyArray:
        """Of the blurred counts, in the width."""
        wider = blurred(counts, taps(float(estimate.blur_px), WIDENING_PX))
        return (wider - self.apply(counts, estimate)) / WIDENING_PX
