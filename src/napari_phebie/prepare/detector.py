"""A look at a few whole frames: how they are stored, where the beam is, and what to keep."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Array, Mask, Pair, Real, Size, centre_of_mass, size_of
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.recording import WHOLE, Recording
from napari_phebie.model.scan import DetectorMap
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.model.shapes import rasterise
from napari_phebie.prepare.pixels import (
    Calibration,
    are_roots_of_counts,
    hot_pixels,
    mask_from_runs,
    negatives_are_markers,
)

_SAMPLE_FRAMES = 24
_SAMPLE_PIXELS = 1 << 24
_LARGEST_DEFAULT_SIDE = 512


@dataclass(frozen=True, eq=False)
class Survey(DetectorMap):
    calibration: Calibration
    beam_at_corner: bool
    notes: tuple[str, ...]


def survey(recording: Recording, settings: LoadingSettings) -> Survey:
    count, full = recording.frames.shape[0], size_of(recording.frames)
    wanted = min(count, _SAMPLE_FRAMES, max(3, _SAMPLE_PIXELS // (full[0] * full[1])))
    picks = np.linspace(0, count - 1, wanted).astype(int).tolist()
    raw = np.concatenate([recording.frames.read(slice(pick, pick + 1)) for pick in picks])
    calibration = _calibration(recording, settings, raw)
    mean, lowest = _mean_and_lowest(raw, calibration)

    notes = ["Values were read as amplitudes, and squared."] if calibration.amplitudes else []
    at_corner, holograms = settings.zero_frequency == "corner", recording.geometry.near_field
    if settings.zero_frequency == "auto" and not holograms:
        at_corner = _brightest_at_corners(mean)
    if at_corner:
        mean, lowest = fft.fftshift(mean), fft.fftshift(lowest)
    notes.append(f"Zero frequency is stored at the {'corner' if at_corner else 'centre'}.")

    masked = _users_mask(settings, full)
    middle = (full[0] // 2, full[1] // 2)
    found = middle if holograms else _beam_centre(np.where(masked, np.nan, mean))
    if settings.mask_hot_pixels and (hot := hot_pixels(lowest, mean, found) & ~masked).any():
        notes.append(f"Masked {hot.sum()} hot pixels.")
        masked |= hot
    if masked.any():
        stored = fft.ifftshift(masked) if at_corner else masked
        bad = stored if calibration.bad is None else stored | calibration.bad
        calibration = replace(calibration, bad=bad)

    centre = settings.centre or found
    corner, size = _box(settings, full, centre, holograms)
    if size != full and not settings.crop and max(full) > _LARGEST_DEFAULT_SIDE:
        notes.append(
            f"Cropped to {size[0]} × {size[1]} pixels around the beam; set the crop for more."
        )
    return Survey(mean, centre, corner, size, calibration, at_corner, tuple(notes))


def _calibration(recording: Recording, settings: LoadingSettings, raw: Array) -> Calibration:
    stated = {"auto": recording.amplitudes, "amplitudes": True}.get(settings.frame_values, False)
    return Calibration(
        recording.bad_pixels,
        recording.dark,
        recording.flat,
        settings.saturation or recording.saturation,
        amplitudes=are_roots_of_counts(raw) if stated is None else stated,
        negative_markers=negatives_are_markers(raw),
    )


def _mean_and_lowest(raw: Array, calibration: Calibration) -> tuple[Real, Real]:
    size = size_of(raw)
    total, seen = np.zeros(size, np.float32), np.zeros(size, np.uint8)
    lowest = np.full(size, np.nan, np.float32)
    for frame in raw:
        values = calibration.intensities(frame, WHOLE)
        if np.fmax(values, 0).any():  # A closed shutter says nothing of hot pixels.
            lowest = np.fmin(lowest, values)
        seen += ~np.isnan(values)
        total += np.nan_to_num(values)
    mean = np.divide(total, seen, out=np.full_like(total, np.nan), where=seen > 0)
    return np.maximum(mean, 0), lowest


def _users_mask(settings: LoadingSettings, size: Size) -> Mask:
    mask = mask_from_runs(settings.mask_runs, size)
    return mask | rasterise(settings.mask_shapes, size) if settings.mask_shapes else mask


def _brightest_at_corners(mean: Real) -> bool:
    """All four corners must be bright: an off-centre beam can light one or two."""
    image = np.sqrt(np.nan_to_num(mean))
    rows, columns = (max(1, length // 4) for length in image.shape)
    ends = [(slice(None, n), slice(-n, None)) for n in (rows, columns)]
    corners = [image[down, across].mean() for down in ends[0] for across in ends[1]]
    middle = image[rows:-rows, columns:-columns]
    return bool(middle.size and min(corners) > 1.2 * middle.mean())


def _beam_centre(mean: Real) -> Pair:
    image = ndimage.grey_opening(np.nan_to_num(mean), 2)  # Removes lone hot pixels.
    middle = np.array(image.shape) // 2
    row, column = middle + centre_of_mass(np.sqrt(image) * (image >= 0.1 * image.max()))
    return float(row), float(column)


def _box(settings: LoadingSettings, full: Size, centre: Pair, holograms: bool) -> tuple[Size, Size]:
    if not all(0 <= place < length for place, length in zip(centre, full, strict=True)):
        raise NeedsSettingsError(
            f"The beam centre {centre} is off the detector of {full[0]} × {full[1]} pixels. "
            "Give its row, then its column, or leave it unset.",
            ("centre",),
        )
    binning = settings.binning
    limit = max(full) if holograms else _LARGEST_DEFAULT_SIDE * binning
    wanted = settings.crop or (min(full[0], limit), min(full[1], limit))
    if wanted[0] > full[0] or wanted[1] > full[1] or min(wanted) < 4 * binning:
        raise NeedsSettingsError(
            f"Cannot keep {wanted[0]} × {wanted[1]} pixels, binned by {binning}, of a detector of "
            f"{full[0]} × {full[1]}. Crop to at most the detector, and leave at least 4 pixels a "
            "side.",
            ("crop", "binning"),
        )
    size = (wanted[0] // binning * binning, wanted[1] // binning * binning)
    if wanted == full and settings.centre is None:
        return (0, 0), size  # Nothing is lost; the probe's tilt takes up any offset.
    # The beam goes to the middle of the binned pixel `size // 2`.
    top, left = (
        int(np.floor(place - (length // binning // 2) * binning - (binning - 1) / 2 + 0.5))
        for place, length in zip(centre, size, strict=True)
    )
    return (top, left), size
