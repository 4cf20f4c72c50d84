"""Arithmetic on a whole object, each formula in one pass with no temporaries.

It lies between the passes over frames, so its time limits what more cores can gain.
"""

import numpy as np

from napari_phebie.kernels.compiler import kernel
from napari_phebie.kernels.passes import ObjectSums
from napari_phebie.kernels.wave_steps import scaled, squared
from napari_phebie.model.arrays import Array, Complex, Real


@kernel
def _drain_row(parts: Array, whole: Array, row: int) -> None:
    target = whole[row]
    for k in range(len(target)):
        target[k] = 0
    for part in range(len(parts)):
        source = parts[part, row]
        for k in range(len(target)):
            target[k] += source[k]
            source[k] = 0


@kernel
def drain(parts: ObjectSums, whole: ObjectSums, first_row: int, end_row: int) -> None:
    """Set some rows of `whole` to the sum of a stack of `parts`, and leave those at 0."""
    for row in range(first_row, end_row):
        _drain_row(parts.total, whole.total, row)
        _drain_row(parts.weight, whole.weight, row)


@kernel
def _descend(specimen: Complex, total: Complex, weight: Real, lipschitz: Real, beta: float) -> None:
    length = np.float32(1 / beta)
    for k in range(len(total)):
        gradient = scaled(specimen[k], weight[k]) - total[k]
        total[k] = specimen[k] - scaled(gradient, length / lipschitz[k])


def object_step(specimen: Complex, sums: ObjectSums, lipschitz: Real, beta: float = 1.0) -> Complex:
    """y - (weight y - total) / (beta lipschitz), written over `sums.total`."""
    total = sums.total.ravel()
    _descend(specimen.ravel(), total, sums.weight.ravel(), lipschitz.ravel(), beta)
    return total.reshape(specimen.shape)


@kernel
def _squared_distance(first: Complex, second: Complex) -> float:
    total = 0.0
    for k in range(len(first)):
        total += float(squared(first[k] - second[k]))
    return total


def squared_distance(first: Complex, second: Complex) -> float:
    return _squared_distance(first.ravel(), second.ravel())
