"""Phase vortices: points that the phase winds round. No small step can remove one."""

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Complex, Mask, Real, bounding_box
from napari_phebie.model.estimate import Estimate

_SMOOTHING_PX = 1.5
"""Noise makes vortices too, but in close pairs, which this merges."""


def without_vortices(estimate: Estimate) -> Estimate | None:
    """None if its lit field has none, or if it has slices, of which any might hold one."""
    if estimate.is_thick:
        return None
    box = bounding_box(lit := estimate.lit_field())
    smooth, lit = ndimage.gaussian_filter(estimate.object[box], _SMOOTHING_PX), lit[box]
    down, right = _slopes(smooth, lit)
    winding = down[:, :-1] + right[1:] - down[:, 1:] - right[:-1]
    if not (abs(winding) > np.pi)[ndimage.binary_erosion(lit, iterations=2)[1:, 1:]].any():
        return None
    phase = _integrated(down, right, lit)
    phase += np.angle((smooth * np.exp(-1j * phase))[lit].sum())
    obj = estimate.object.copy()
    obj[box] *= np.exp(1j * (phase - np.angle(smooth)))
    return estimate.moved(object=obj)


def _slopes(obj: Complex, lit: Mask) -> tuple[Real, Real]:
    down, right = np.angle(obj[1:] * obj[:-1].conj()), np.angle(obj[:, 1:] * obj[:, :-1].conj())
    return down * (lit[1:] & lit[:-1]), right * (lit[:, 1:] & lit[:, :-1])


def _integrated(down: Real, right: Real, lit: Mask) -> Real:
    """The phase whose slopes come closest in the lit field. Each round extends them beyond it."""
    rows, columns = (2 * np.cos(np.pi * np.arange(n, dtype=np.float32) / n) - 2 for n in lit.shape)
    laplacian, phase = rows[:, None] + columns, np.zeros(lit.shape, np.float32)
    laplacian[0, 0] = np.inf
    for _ in range(6):
        a = np.where(lit[1:] & lit[:-1], down, np.diff(phase, axis=0))
        b = np.where(lit[:, 1:] & lit[:, :-1], right, np.diff(phase, axis=1))
        sources = np.diff(np.pad(a, ((1, 1), (0, 0))), axis=0) + np.diff(
            np.pad(b, ((0, 0), (1, 1)))
        )
        phase = fft.idctn(fft.dctn(sources) / laplacian)
    return phase
