"""Shifts between pictures, from their edges, whatever their contrast and its sign."""

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Complex, Mask, Real, intensity

_DARK = 0.05
"""Of the mean intensity. The phase of darker pixels is mostly noise."""
_BLUR_PX, _TAPER_PX = 1.0, 3.0


def gradients(picture: Complex, lit: Mask) -> Complex:
    """(2, rows, columns), of the picture's logarithm, less those of its ramp of phase."""
    light = intensity(picture)
    floored = light + _DARK * light[lit].mean()
    slopes = np.array(np.gradient(picture)) * picture.conj() / floored
    tilt = np.median((slopes.imag * floored / (light + 1e-30))[:, lit], axis=1)
    return slopes - 1j * tilt[:, None, None] * light / floored


def edge_spectra(picture: Complex, lit: Mask) -> Complex:
    """The lit field's own edge is tapered away, since it would hold every shift to zero."""
    inner = ndimage.gaussian_filter(lit.astype(np.float32), _TAPER_PX, mode="constant")
    window = np.clip(2 * inner - 1, 0, 1) ** 2
    spectra = fft.fft2(gradients(picture, lit) * window)
    return ndimage.fourier_gaussian(spectra, (0, _BLUR_PX, _BLUR_PX))


def shift_onto(reference: Complex, spectra: Complex) -> Real:
    """That brings one picture's `edge_spectra` onto another's.

    A change of energy multiplies the logarithm by a complex number. The modulus of the correlation
    does not depend on that, so a contrast that reverses does no harm.
    """
    from skimage.registration import phase_cross_correlation

    product = (reference * spectra.conj()).sum(axis=0, dtype=complex)
    if not product.any():
        return np.zeros(2)
    given = {"space": "fourier", "upsample_factor": 100, "normalization": None}
    return phase_cross_correlation(product, np.ones_like(product), **given)[0]


def matched(spectra: Complex, shift: Real, reference: Complex) -> tuple[Complex, float]:
    """Moved, and with the reference's sign of contrast. Also their correlation."""
    moved = ndimage.fourier_shift(spectra, (0, *shift))
    product = np.vdot(moved, reference)
    norms = np.linalg.norm(moved) * np.linalg.norm(reference)
    return moved * np.exp(1j * np.angle(product)), float(abs(product) / (norms + 1e-30))
