"""A probe's defocus and astigmatism, from the curvature of its phase in the far field."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Complex, Pair, centred_axes, size_of
from napari_phebie.model.geometry import format_length
from napari_phebie.model.modes import orthogonal_modes
from napari_phebie.model.result import Result
from napari_phebie.physics.waves import to_far_field

_BRIGHT = 0.3
OPENING = "The probe's defocus is"


class Aberrations(NamedTuple):
    defocus_m: float
    """How far downstream of the focus the sample lies."""
    astigmatism_m: float
    """Half the distance between the two line foci."""
    angle_deg: float
    """Of the direction with the larger defocus, anticlockwise from the horizontal as displayed."""

    def __str__(self) -> str:
        side = "before" if self.defocus_m > 0 else "behind"
        defocus, astigmatism = (format_length(float(f"{abs(one):.3g}")) for one in self[:2])
        return (
            f"{OPENING} {defocus}, with the focus {side} the sample; astigmatism "
            f"{astigmatism} at {self.angle_deg:.0f}°."
        )


def aberrations_of(result: Result) -> Aberrations | None:
    """None without the far field's geometry."""
    pixel_m, wavelength_m = result.pixel_m, result.geometry.wavelength_m
    if result.geometry.near_field or not (pixel_m and wavelength_m):
        return None
    return fit_aberrations(orthogonal_modes(result.probe)[0], pixel_m, wavelength_m)


def fit_aberrations(probe: Complex, pixel_m: Pair, wavelength_m: float) -> Aberrations:
    """The phase's slope says where each ray meets the sample, and needs no unwrapping."""
    size, far = size_of(probe), to_far_field(probe)
    window = np.multiply(size, pixel_m)
    pixels = np.stack(np.broadcast_arrays(*centred_axes(size)), axis=-1)
    light = ndimage.uniform_filter(abs(far) ** 2, 3)
    bright = (light > _BRIGHT * np.average(light, weights=light)).ravel()  # The rest is noise.
    spread = np.zeros((2, 2))
    for axis, half_step in enumerate(np.eye(2) / 2):
        product = (np.roll(far, -1, axis) * far.conj()).ravel()
        places = -np.angle(product * product.sum().conj()) / (2 * np.pi) * window[axis]
        angles = (pixels + half_step).reshape(-1, 2) * wavelength_m / window
        weights = np.sqrt(abs(product)) * bright
        design = np.column_stack([angles / angles.max(), np.ones(len(angles))]) * weights[:, None]
        spread[axis] = np.linalg.lstsq(design, places * weights)[0][:2] / angles.max()
    (least, most), directions = np.linalg.eigh((spread + spread.T) / 2)
    down, right = directions[:, 1]
    angle_deg = np.degrees(np.arctan2(-down, right)) % 180
    return Aberrations(float(most + least) / 2, float(most - least) / 2, float(angle_deg))
