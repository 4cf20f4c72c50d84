"""The far field's scale, from an angle or a pixel size in place of the distance."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.recording import Recording
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.model.settings.loading import CALIBRATIONS


def calibrated(recording: Recording, settings: LoadingSettings, mean_frame: Real) -> Recording:
    given = next((name for name in CALIBRATIONS if getattr(settings, name)), None)
    geometry, notes = recording.geometry, recording.notes
    if given is None:
        return recording
    if geometry.near_field:
        raise NeedsSettingsError(
            f"{given} applies to the far field. For holograms, unset it and give distance_m.",
            (given, "distance_m"),
        )
    if settings.object_pixel_nm:
        window = settings.object_pixel_nm * 1e-9 * mean_frame.shape[1]
    elif geometry.wavelength_m is None:
        raise NeedsSettingsError(
            f"{given} needs the wavelength. Give voltage_kv, or energy_kev for photons.",
            ("voltage_kv", "energy_kev"),
        )
    else:
        pixels = bright_radius(mean_frame) if settings.convergence_mrad else 1.0
        window = geometry.wavelength_m * pixels / (1e-3 * getattr(settings, given))
        notes += (f"The bright disc's radius is {pixels:.1f} pixels.",) * bool(
            settings.convergence_mrad
        )
    geometry = replace(geometry, distance_m=None, window_m=(window, window))
    return replace(recording, geometry=geometry, notes=notes)


def bright_radius(mean_frame: Real) -> float:
    """In pixels, to where the light has fallen by half. It comes from the disc's area."""
    nearest = ndimage.distance_transform_edt(
        np.isnan(mean_frame), return_distances=False, return_indices=True
    )
    image = ndimage.median_filter(mean_frame[tuple(nearest)], 3)  # Without gaps and hot pixels.
    dark = np.percentile(image, 10)
    plateau = np.median(image[image >= (dark + image.max()) / 2])
    parts, _ = ndimage.label(image > (dark + plateau) / 2)
    disc = ndimage.binary_fill_holes(parts == np.bincount(parts[parts > 0], minlength=2).argmax())
    radius = np.sqrt(disc.sum() / np.pi)
    rows, columns = np.nonzero(disc)
    # A round disc has the least spread for its area, and a whole one stays off the edge.
    is_round = radius >= 2 and rows.var() + columns.var() < 1.1 * radius**2 / 2
    if not is_round or disc[[0, -1]].any() or disc[:, [0, -1]].any():
        raise NeedsSettingsError(
            "The frames show no whole, round bright disc to match convergence_mrad to. Give "
            "pixel_angle_mrad, object_pixel_nm or distance_m.",
            ("convergence_mrad",),
        )
    return float(radius)
