"""Projections onto the paper's sets X and Y, within a sweep."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.backends.compiled.compiler import kernel
from napari_phebie.backends.compiled.wave_steps import scaled, squared
from napari_phebie.model.arrays import Complex, Mask, Size
from napari_phebie.physics.priors import Priors


class Sets(NamedTuple):
    """`ProbeSet` and `ObjectSet` in the form that kernels take. An empty support means none."""

    on_probe: bool
    probe_support: Mask
    probe_max: float
    on_object: bool
    object_support: Mask
    outside: float
    object_min: float
    object_max: float
    real_object: bool

    @classmethod
    def of(cls, priors: Priors) -> Self:
        probe, obj, none = priors.probe_set, priors.object_set, np.zeros((0, 0), bool)
        return cls(
            probe.fixes_shift or probe.fixes_scale,
            none if probe.support is None else probe.support,
            float(probe.largest),
            obj.fixes_scale,
            none if obj.support is None else obj.support,
            float(obj.outside),
            float(obj.smallest),
            float(obj.largest),
            obj.real,
        )


@kernel
def confine_probe(probe: Complex, sets: Sets, size: Size) -> None:
    """In place. With several modes, the bound is on the root of their summed intensities."""
    modes, (height, width) = len(probe), size
    for row in range(height):
        for column in range(width):
            total = np.float32(0)
            for mode in range(modes):
                total += squared(probe[mode, row, column])
            factor = np.float32(min(1.0, sets.probe_max / max(np.sqrt(total), 1e-30)))
            if sets.probe_support.size and not sets.probe_support[row, column]:
                factor = np.float32(0)
            for mode in range(modes):
                probe[mode, row, column] = scaled(probe[mode, row, column], factor)


@kernel
def confine_object(obj: Complex, sets: Sets, corner: Size, size: Size) -> None:
    """In place, within one box."""
    low, high = np.float32(sets.object_min), np.float32(sets.object_max)
    for row in range(corner[0], corner[0] + size[0]):
        for column in range(corner[1], corner[1] + size[1]):
            value = obj[row, column]
            modulus = np.sqrt(squared(value))
            if sets.object_support.size and not sets.object_support[row, column]:
                obj[row, column] = sets.outside
            elif sets.real_object:
                obj[row, column] = min(max(value.real, low), high)
            elif modulus == 0:
                obj[row, column] = low
            elif not low <= modulus <= high:
                obj[row, column] = scaled(value, min(max(modulus, low), high) / modulus)
