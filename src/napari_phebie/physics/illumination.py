"""The beam that each frame receives."""

import numpy as np

from napari_phebie.model.arrays import Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of
from napari_phebie.physics.waves import shifted


def illuminate(estimate: Estimate, shifts: Real) -> AnyArray:
    """(frames, modes, h, w): the probe, varied, moved by a fraction of a pixel and scaled."""
    probe, xp = estimate.probe, namespace_of(estimate.probe)
    beams = probe[None, ...]
    if len(estimate.probe_variations):
        variations = beside(probe, estimate.probe_variations)
        change = xp.tensordot(beside(probe, estimate.variation_weights), variations, axes=1)
        in_first_mode = np.eye(1, probe.shape[0], dtype=np.float32)[..., None, None]
        beams = beams + change[:, None, ...] * beside(probe, in_first_mode)
    return _scaled(shifted(beams, shifts), estimate.beam_amplitudes)


def illuminate_adjoint(
    beams: AnyArray, estimate: Estimate, shifts: Real
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """In the probe, in its variations, and in their weights."""
    xp, back = namespace_of(beams), shifted(_scaled(beams, estimate.beam_amplitudes), -shifts)
    first, weights = back[:, 0, ...], beside(beams, estimate.variation_weights.conj())
    variations = beside(beams, estimate.probe_variations.conj().reshape(-1, *first.shape[1:]))
    return (
        xp.sum(back, axis=0),
        xp.tensordot(weights, first, axes=((0,), (0,))),
        xp.tensordot(first, variations, axes=((1, 2), (1, 2))),
    )


def _scaled(beams: AnyArray, amplitudes: Real) -> AnyArray:
    return beams * beside(beams, amplitudes.astype(np.float32)[:, None, None, None])
