"""The detector's point spread: a Gaussian, mirrored at the edges so that it conserves counts."""

from functools import lru_cache

import numpy as np

from napari_phebie.model.arrays import Array, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.effects import Effect, Exposure
from napari_phebie.physics.namespace import AnyArray, beside

WIDEST_PX = 2.0
WIDENING_PX = 2e-3
"""The step of the difference that gives the derivative in the width."""


def taps(width_px: float, widening_px: float = 0.0) -> Real:
    """From the middle outward, reaching 3 or 6 pixels."""
    offsets = np.arange(4 if width_px < 0.85 else 7)
    values = np.exp(-0.5 * np.minimum((offsets / max(width_px + widening_px, 1e-3)) ** 2, 60))
    return (values / (2 * values.sum() - 1)).astype(np.float32)


@lru_cache(maxsize=8)
def _matrix(width_px: float, widening_px: float, length: int) -> Real:
    half = taps(width_px, widening_px)
    matrix, pixels = np.zeros((length, length), np.float32), np.arange(length)
    for offset in range(1 - len(half), len(half)):
        turned = (pixels + offset) % (2 * length)
        matrix[pixels, np.minimum(turned, 2 * length - 1 - turned)] += half[abs(offset)]
    return matrix


class Blur(Effect):
    name, place = "blur_px", 1.0

    def blurred(self, counts: AnyArray, width_px: float, widening_px: float = 0.0) -> AnyArray:
        down, across = (beside(counts, _matrix(width_px, widening_px, n)) for n in size_of(counts))
        return down @ counts @ across

    def value_in(self, estimate: Estimate) -> Array | None:
        return estimate.blur_px if estimate.blur_px else None

    def with_value(self, estimate: Estimate, value: Array | None) -> Estimate:
        return estimate.moved(blur_px=np.array(0.0 if value is None else value))

    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return self.blurred(counts, self.value(counts, exposure))

    def adjoint(self, weights: AnyArray, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return self.apply(weights, exposure)

    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        wider = self.blurred(counts, self.value(counts, exposure), WIDENING_PX)
        return (wider - self.apply(counts, exposure)) / WIDENING_PX
