"""A probe that varies: each frame's first mode is mixed from a shifted basis."""

import numpy as np

from napari_phebie.backends.compiled.compiler import kernel
from napari_phebie.backends.compiled.optics import Workspace
from napari_phebie.model.arrays import Complex


@kernel
def mix_probe(work: Workspace, weights: Complex) -> None:
    first, mixed = len(work.wave), work.probe[0].reshape(-1)
    for index in range(len(weights)):
        so_far = work.probe[first if index == 0 else 0].reshape(-1)
        variation, weight = work.probe[first + 1 + index].reshape(-1), weights[index]
        if index == 0:
            for k in range(mixed.size):
                mixed[k] = so_far[k] + weight * variation[k]
        else:  # The same loop would not vectorise with its source and target in one place.
            for k in range(mixed.size):
                mixed[k] += weight * variation[k]


@kernel
def unmix_gradient(work: Workspace, weights: Complex, of_weights: Complex) -> None:
    """Hand the first mode's gradient on to the basis and the weights, and clear it."""
    first, gradient = len(work.wave), work.gradient[0].reshape(-1)
    for index in range(len(weights)):
        variation = work.probe[first + 1 + index].reshape(-1)
        total, weight = work.gradient[first + 1 + index].reshape(-1), weights[index].conjugate()
        real = imaginary = np.float32(0)
        for k in range(gradient.size):
            total[k] += weight * gradient[k]
            product = variation[k].conjugate() * gradient[k]
            real += product.real
            imaginary += product.imag
        of_weights[index] = complex(real, imaginary)
    total = work.gradient[first].reshape(-1)
    for k in range(gradient.size):
        total[k] += gradient[k]
        gradient[k] = 0
