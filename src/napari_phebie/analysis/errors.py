"""Distance from a known truth, up to what ptychography cannot determine."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Array, Mask, Real, cut_out, power, ramp, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.modes import orthogonal_modes
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan, Truth
from napari_phebie.model.turning import adjusted
from napari_phebie.physics.phase import fit_slope


class Errors(NamedTuple):
    """||c y' - truth|| / ||truth||, after the best shift, phase ramp and complex scale c."""

    object: float
    probe: float


def rms_errors(result: Result, scan: Scan) -> Errors:
    """The RMS errors of object and probe, for a simulated scan."""
    if scan.truth is None or not result.is_of(adjusted(scan, result.settings)):
        raise PhebieError("RMS errors need a simulated scan, and a result of that scan.")
    return errors_from_truth(result.estimate, scan.truth)


def errors_from_truth(estimate: Estimate, truth: Truth) -> Errors:
    """The object is judged over the field that the true probe lights well."""
    offset = np.rint((estimate.positions - truth.positions).mean(axis=0)).astype(int)
    obj = cut_out(estimate.object, (offset[0], offset[1]), size_of(truth.object), fill=1)
    lit = Estimate(truth.probe, truth.object, truth.positions, estimate.beam_amplitudes).lit_field()
    probe, true_probe = orthogonal_modes(estimate.probe)[0], orthogonal_modes(truth.probe)[0]
    everywhere = np.ones(probe.shape, bool)
    return Errors(rms_error(obj, truth.object, lit), rms_error(probe, true_probe, everywhere))


def rms_error(image: Array, truth: Array, where: Mask) -> float:
    difference = (aligned(image, truth, where) - truth)[where]
    return float(np.sqrt(power(difference) / power(truth[where])))


def aligned(image: Array, reference: Array, where: Mask) -> Array:
    """`image` shifted, tilted and scaled to match `reference` over `where`."""
    # A ramp spoils the search for the shift and the reverse, so start from both ends.
    starts = (np.zeros(2), _shift_between(_detail(image), _detail(reference), where))
    matches = [_refine(image, reference, where, shift) for shift in starts]
    return min(matches, key=lambda match: power((match - reference)[where]))


def _refine(image: Array, reference: Array, where: Mask, shift: Real) -> Array:
    """Alternate the best ramp and scale with a better shift: first by search, then by Newton."""
    for attempt in range(5):
        moved = fft.ifft2(ndimage.fourier_shift(fft.fft2(image), shift))
        tilt = ramp(size_of(image), fit_slope(reference * moved.conj() * where))
        image = image * tilt  # A ramp left in would ring at the edges when shifted.
        match = moved * tilt
        match *= np.vdot(match[where], reference[where]) / max(power(match[where]), 1e-300)
        if attempt == 0:
            shift = shift + _shift_between(match, reference, where)
        elif attempt < 4:
            slopes = [-slope[where] for slope in _gradient(match)]
            basis = np.stack([*slopes, match[where], 1j * match[where]], axis=1)
            normal, residual = (basis.conj().T @ basis).real, (reference - match)[where]
            step = np.linalg.lstsq(normal, (basis.conj().T @ residual).real)[0]
            shift = shift + np.clip(step[:2], -1, 1)
    return match


def _gradient(image: Array) -> list[Array]:
    spectrum = fft.fft2(image)
    rows, columns = (2j * np.pi * fft.fftfreq(length) for length in image.shape)
    return [fft.ifft2(spectrum * rows[:, None]), fft.ifft2(spectrum * columns)]


def _detail(image: Array) -> Array:
    """Amplitude and phase gradient: the parts of an image that a ramp leaves alone."""
    return image * (np.roll(image, 1, axis=0) + np.roll(image, 1, axis=1)).conj()


def _shift_between(image: Array, reference: Array, where: Mask) -> Real:
    from skimage.registration import phase_cross_correlation

    centred = [(values - values[where].mean()) * where for values in (reference, image)]
    if not all(values.any() for values in centred):
        return np.zeros(2)
    scaled = [values / abs(values).max() for values in centred]
    return phase_cross_correlation(*scaled, upsample_factor=10, normalization=None)[0].astype(float)
