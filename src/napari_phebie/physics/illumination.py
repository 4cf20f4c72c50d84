"""The beam that each frame receives."""

import numpy as np

from napari_phebie.model.arrays import Real
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of
from napari_phebie.physics.waves import shifted


def illuminate(probe: AnyArray, shifts: Real, amplitudes: Real) -> AnyArray:
    """(frames, modes, h, w): the probe, moved by a fraction of a pixel and scaled."""
    return _scaled(shifted(probe[None, ...], shifts), amplitudes)


def illuminate_adjoint(beams: AnyArray, shifts: Real, amplitudes: Real) -> AnyArray:
    return namespace_of(beams).sum(shifted(_scaled(beams, amplitudes), -shifts), axis=0)


def _scaled(beams: AnyArray, amplitudes: Real) -> AnyArray:
    return beams * beside(beams, amplitudes.astype(np.float32)[:, None, None, None])
