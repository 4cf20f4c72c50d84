"""How a varying probe changed along the scan."""

from typing import NamedTuple

import numpy as np

from napari_phebie.model.arrays import Real, centred_axes, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.waves import filtered, frequencies


class Drift(NamedTuple):
    """One row a frame. Eigenprobes count for as much as they stand in for a tilt or a defocus."""

    tilts: Real
    defocus: Real
    """In the units of `Estimate.beam_tilts`, and of the first column of `beam_defocus`."""
    shape: Real
    """The largest of the other changes, as a share of the first mode's amplitude."""


def drift_of(estimate: Estimate) -> Drift:
    count = len(estimate.positions)
    own = _of_eigenprobes(estimate) if estimate.probe_variations.size else np.zeros((count, 4))
    tilts = estimate.beam_tilts if estimate.beam_tilts.size else 0
    defocus = estimate.beam_defocus[:, 0] if estimate.beam_defocus.size else 0
    return Drift(own[:, :2] + tilts, own[:, 2] + defocus, own[:, 3])


def _of_eigenprobes(estimate: Estimate) -> Real:
    probe, size = estimate.probe[0].astype(complex), size_of(estimate.probe)
    (rows, columns), (down, across) = centred_axes(size), frequencies(size)
    moves = [1j * rows * probe, 1j * columns * probe]
    moves += [filtered(probe, -1j * np.pi * (down**2 + across**2)), probe, 1j * probe]
    # A shift would pass for a tilt, under a curved wavefront. It stays among the other changes.
    moves += [filtered(probe, 1j * along + 0 * (down + across)) for along in (down, across)]
    known = np.array(moves, complex).reshape(len(moves), -1).view(float)
    waves = estimate.probe_variations.astype(complex).reshape(-1, probe.size)
    basis, weights = np.vstack([waves, 1j * waves]).view(float), estimate.variation_weights
    weights = np.hstack([weights.real, weights.imag])
    amounts = np.linalg.lstsq(known.T, basis.T)[0].T
    others = (
        weights
        @ np.linalg.qr((basis - amounts[:, :-2] @ known[:-2]).T)[1].T
        / np.sqrt(power(probe))
    )
    directions, lengths, _ = np.linalg.svd(others - others.mean(axis=0), full_matrices=False)
    largest = directions[:, 0] * np.copysign(lengths[0], -directions[0, 0])
    return np.column_stack([weights @ amounts[:, :3], largest])
