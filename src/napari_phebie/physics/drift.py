"""How a varying probe changed along the scan."""

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Real, centred_axes, intensity, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.waves import frequencies


def has_drift(estimate: Estimate) -> bool:
    return bool(
        estimate.probe_variations.size or estimate.beam_tilts.size or estimate.beam_defocus.size
    )


def drift_curves(estimate: Estimate) -> Real:
    """(frames, curves): changes of the beam, each as a share of the first mode's amplitude.

    They are its tilts down and across, its focus, and its eigenprobes, as far as each is fitted.
    """
    probe, size = estimate.probe[0], size_of(estimate.probe)
    curves = [eigenprobe_curves(estimate)] if estimate.probe_variations.size else []
    if estimate.beam_defocus.size:
        rows, columns = frequencies(size)
        lags = _spread(np.pi * (rows**2 + columns**2), intensity(fft.fft2(probe)))
        curves.insert(0, estimate.beam_defocus[:, :1] * lags)
    if estimate.beam_tilts.size:
        widths = [_spread(axis + np.zeros(size), intensity(probe)) for axis in centred_axes(size)]
        curves.insert(0, estimate.beam_tilts * widths)
    return np.where(estimate.left_out[:, None], np.nan, np.hstack(curves))


def _spread(values: Real, weights: Real) -> float:
    return float(np.sqrt(np.cov(values.ravel(), aweights=weights.ravel(), ddof=0)))


def eigenprobe_curves(estimate: Estimate) -> Real:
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
