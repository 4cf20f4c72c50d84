"""How a varying probe changed along the scan."""

import numpy as np

from napari_phebie.model.arrays import Real, power
from napari_phebie.model.estimate import Estimate


def drift_curves(estimate: Estimate) -> Real:
    """(frames, curves): the independent ways in which the beam's shape changed, largest first.

    Each is a share of the first mode's amplitude. NaN at frames that were left out.
    """
    probe, kept = estimate.probe[0].ravel(), ~estimate.left_out
    basis = estimate.probe_variations.reshape(-1, probe.size)
    basis = basis - np.outer(basis @ probe.conj(), probe) / power(probe)  # That is no new shape.
    changes = estimate.variation_weights[kept] @ np.linalg.qr(basis.T)[1].T
    parts = np.hstack([changes.real, changes.imag]) / np.sqrt(power(probe))
    directions, lengths, _ = np.linalg.svd(parts - parts.mean(axis=0), full_matrices=False)
    curves = np.full((len(kept), len(lengths)), np.nan)
    curves[kept] = directions * lengths * np.where(directions[0] > 0, -1, 1)
    return curves[:, : len(basis)]
