"""Incoherent probe modes."""

import numpy as np

from napari_phebie.model.arrays import Array, Real, power


def orthogonal_modes(probe: Array) -> Array:
    """The same beam as orthogonal modes, strongest first."""
    if len(probe) == 1:
        return probe
    flat = probe.reshape(len(probe), -1)
    mixing = np.linalg.eigh(flat @ flat.conj().T)[1][:, ::-1]
    # Each mode's phase is free. Tie it to the old modes, so that a display does not flicker.
    leading = mixing[abs(mixing).argmax(axis=0), np.arange(len(probe))]
    return ((mixing * np.exp(-1j * np.angle(leading))).conj().T @ flat).reshape(probe.shape)


def mode_shares(probe: Array) -> Real:
    """Each orthogonal mode's fraction of the power."""
    powers = np.array([power(mode) for mode in orthogonal_modes(probe)])
    return powers / max(powers.sum(), 1e-300)
