"""A prior between slices: their coarse features are alike.

A beam cannot tell at what depth coarse features lie, so they would wander from slice to slice.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Array, Complex, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.waves import frequencies

_STRENGTH = 0.003
_COARSE = 0.03
"""Features are coarse if they are wider than the inverse of this, in pixels."""


class Likeness(NamedTuple):
    """weight × sum |blur(slice - mean slice)|²"""

    weight: float

    @classmethod
    def of(cls, settings: SolvingSettings, scan: Scan) -> Self | None:
        if settings.slice_count == 1 and not settings.leaves_open("slices"):
            return None
        dose = float(np.median(scan.statistics.counts)) / settings.gain / scan.area_a_frame_px
        return cls(_STRENGTH * dose)

    def cost(self, estimate: Estimate) -> float:
        return (
            self.weight * power(_coarse_differences(estimate.slices, 1))
            if estimate.is_thick
            else 0.0
        )

    def slope(self, block: str, estimate: Estimate) -> tuple[Array, float] | None:
        if block != "object" or not estimate.is_thick:
            return None
        twice = fft.ifft2(_coarse_differences(estimate.slices, 2), norm="ortho")
        return self.weight * twice[:, *map(slice, size_of(estimate.slices))], self.weight


def _coarse_differences(slices: Complex, blurs: int) -> Complex:
    """Their spectra."""
    size = tuple(map(fft.next_fast_len, size_of(slices)))
    rows, columns = frequencies((size[0], size[1]))
    kept = np.exp(-blurs * (rows**2 + columns**2) / _COARSE**2).astype(np.float32)
    return fft.fft2(slices - slices.mean(axis=0), size, norm="ortho") * kept
