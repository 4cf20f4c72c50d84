"""The probe along the beam: where it is sharpest, and how sharp."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft

from napari_phebie.model.arrays import Pair, Real, centre_of_mass, centred_axes, intensity, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import format_length
from napari_phebie.model.result import Result
from napari_phebie.physics.waves import filtered, fresnel_transfer, resampled, to_far_field

_PLANES = 129
_OVERSAMPLING = 4


class Caustic(NamedTuple):
    distances_m: Real
    """Of each plane, downstream from the sample."""
    stack: Real
    """(planes, h, w) intensities, summed over modes."""
    far_field: Real
    focus_m: float
    fwhm_m: Pair
    """Vertical and horizontal, at the focus."""

    def __str__(self) -> str:
        side = "downstream" if self.focus_m > 0 else "upstream"
        height, width = map(format_length, self.fwhm_m)
        return (
            f"The focus is {format_length(abs(self.focus_m))} {side} of the sample. FWHM there: "
            f"{width} wide, {height} high."
        )


def why_no_focus(result: Result) -> str:
    """Empty if `through_focus` can work."""
    if result.geometry.near_field:
        return "A near-field probe is known only relative to its cone beam, whose focus you gave."
    if not result.pixel_m:
        return "Propagating the probe needs the energy, the distance and the detector's pixel size."
    return ""


def through_focus(result: Result) -> Caustic:
    pixel_m, wavelength_m = result.pixel_m, result.geometry.wavelength_m
    if why_no_focus(result) or not (pixel_m and wavelength_m):
        raise PhebieError(why_no_focus(result))
    size = size_of(result.probe)
    far_field = intensity(to_far_field(result.probe))
    # Without its tilt, the beam stays in the middle of the window as it travels.
    tilt = tuple(-np.rint(centre_of_mass(far_field)).astype(int))
    probe = fft.ifft2(np.roll(fft.fft2(result.probe), tilt, axis=(1, 2)))

    def plane(distance_m: float, oversampling: int = 1) -> Real:
        moved = filtered(probe, fresnel_transfer(size, pixel_m, wavelength_m, distance_m))
        return intensity(resampled(moved, (size[0] * oversampling, size[1] * oversampling)))

    def blur(distance_m: float) -> float:
        return -float(np.square(plane(distance_m, 2), dtype=float).sum())

    # As far as the beam can go before its divergence fills the window.
    rows, columns = centred_axes(size)
    bright = np.roll(far_field * (far_field > 0.01 * far_field.max()), tilt, axis=(0, 1))
    squared_angles = (rows / size[0]) ** 2 + (columns / size[1]) ** 2
    spread = np.sqrt(2 * np.average(squared_angles, weights=bright))
    reach = 0.45 * min(size) * pixel_m[0] * pixel_m[1] / (wavelength_m * max(spread, 2 / min(size)))
    coarse, step = np.linspace(-reach, reach, _PLANES, retstep=True)
    best = min(coarse, key=blur)
    bounds = (best - step, best + step)
    focus = float(
        scipy.optimize.minimize_scalar(blur, bounds=bounds, options={"xatol": step / 100}).x
    )

    sharp = plane(focus, _OVERSAMPLING)
    row, column = np.unravel_index(sharp.argmax(), sharp.shape)
    height, width = (
        np.multiply((_fwhm(sharp[:, column]), _fwhm(sharp[row])), pixel_m) / _OVERSAMPLING
    )
    distances = focus + np.linspace(-1, 1, _PLANES) * max(1.2 * abs(focus), 0.3 * reach)
    stack = np.array([plane(distance) for distance in distances])
    return Caustic(distances, stack, far_field, focus, (height, width))


def _fwhm(profile: Real) -> float:
    padded = np.pad(profile.astype(float), 1)  # Half of the peak, not of its height above a dip.
    return float(scipy.signal.peak_widths(padded, [padded.argmax()])[0][0])
