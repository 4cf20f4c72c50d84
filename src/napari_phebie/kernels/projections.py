"""Projections onto the paper's sets X and Y."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.kernels.compiler import kernel
from napari_phebie.kernels.wave_steps import scaled, squared
from napari_phebie.model.arrays import Array, Complex, Mask, Size, size_of
from napari_phebie.model.constraints import Constraints


class Sets(NamedTuple):
    """`Constraints` in the form that kernels take. An empty support means none."""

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
    def of(cls, constraints: Constraints) -> Self:
        none = np.zeros((0, 0), bool)
        return cls(
            constraints.on_probe,
            none if constraints.probe_support is None else constraints.probe_support,
            float(constraints.probe_max),
            constraints.on_object,
            none if constraints.object_support is None else constraints.object_support,
            float(constraints.outside),
            float(constraints.object_min),
            float(constraints.object_max),
            constraints.real_object,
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
def confine_object(specimen: Complex, sets: Sets, corner: Size, size: Size) -> None:
    """In place, within one box."""
    low, high = np.float32(sets.object_min), np.float32(sets.object_max)
    for row in range(corner[0], corner[0] + size[0]):
        for column in range(corner[1], corner[1] + size[1]):
            value = specimen[row, column]
            modulus = np.sqrt(squared(value))
            if sets.object_support.size and not sets.object_support[row, column]:
                specimen[row, column] = sets.outside
            elif sets.real_object:
                specimen[row, column] = min(max(value.real, low), high)
            elif modulus == 0:
                specimen[row, column] = low
            elif not low <= modulus <= high:
                specimen[row, column] = scaled(value, min(max(modulus, low), high) / modulus)


def project_probe(probe: Array, constraints: Constraints) -> Complex:
    """The nearest point of X."""
    if not constraints.on_probe:
        return np.ascontiguousarray(probe, np.complex64)
    nearest = np.array(probe, np.complex64, order="C")
    confine_probe(nearest, Sets.of(constraints), size_of(nearest))
    return nearest


def project_object(specimen: Array, constraints: Constraints) -> Complex:
    """A nearest point of Y."""
    if not constraints.on_object:
        return np.ascontiguousarray(specimen, np.complex64)
    nearest = np.array(specimen, np.complex64, order="C")
    confine_object(nearest, Sets.of(constraints), (0, 0), size_of(nearest))
    return nearest
