"""The beam that each frame receives."""

import numpy as np

from napari_phebie.model.arrays import Complex, Real, centred_axes, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of
from napari_phebie.physics.waves import filtered, frequencies, shifted


def illuminate(estimate: Estimate, shifts: Real) -> AnyArray:
    """(frames, modes, h, w): the probe, varied, refocused, moved by a fraction of a pixel,
    tilted and scaled."""
    probe, xp = estimate.probe, namespace_of(estimate.probe)
    beams = probe[None, ...]
    if len(estimate.probe_variations):
        variations = beside(probe, estimate.probe_variations)
        change = xp.tensordot(beside(probe, estimate.variation_weights), variations, axes=1)
        in_first_mode = np.eye(1, probe.shape[0], dtype=np.float32)[..., None, None]
        beams = beams + change[:, None, ...] * beside(probe, in_first_mode)
    beams = shifted(_refocused(beams, estimate.beam_defocus), shifts)
    return _scaled(tilted(beams, estimate.beam_tilts), estimate.beam_amplitudes)


def illuminate_adjoint(
    beams: AnyArray, estimate: Estimate, shifts: Real
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """In the probe, in its variations, and in their weights."""
    xp, back = namespace_of(beams), _scaled(beams, estimate.beam_amplitudes)
    back = _refocused(shifted(tilted(back, -estimate.beam_tilts), -shifts), -estimate.beam_defocus)
    first, weights = back[:, 0, ...], beside(beams, estimate.variation_weights.conj())
    variations = beside(beams, estimate.probe_variations.conj().reshape(-1, *first.shape[1:]))
    return (
        xp.sum(back, axis=0),
        xp.tensordot(weights, first, axes=((0,), (0,))),
        xp.tensordot(first, variations, axes=((1, 2), (1, 2))),
    )


def tilted(beams: AnyArray, tilts: Real) -> AnyArray:
    if not tilts.size:
        return beams
    down, across = _phases(tilts, centred_axes(size_of(beams)))
    return beams * beside(beams, down) * beside(beams, across)


def _refocused(beams: AnyArray, defocus: Real) -> AnyArray:
    if not defocus.size:
        return beams
    rows, columns = frequencies(size_of(beams))
    return filtered(beams, *_phases(-np.pi * defocus, (rows**2, columns**2)))


def _phases(amounts: Real, axes: tuple[Real, Real]) -> list[Complex]:
    """For each frame, a column and a row whose product is the factor on its waves."""
    pairs = zip(amounts.T[..., None, None, None], axes, strict=True)
    return [np.exp(1j * amount * axis).astype(np.complex64) for amount, axis in pairs]


def _scaled(beams: AnyArray, amplitudes: Real) -> AnyArray:
    return beams * beside(beams, amplitudes.astype(np.float32)[:, None, None, None])
