"""Darks, flats and masks, from a recording's own file or from others."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_phebie.io.single_images import read_mean_image
from napari_phebie.io.stacks import Absent
from napari_phebie.model.arrays import Mask, size_of
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.recording import Recording
from napari_phebie.model.settings import LoadingSettings

_SMALLEST_FIELD = 0.05


def with_calibration(recording: Recording, settings: LoadingSettings) -> Recording:
    files = (settings.dark_file, settings.flat_file, settings.mask_file)
    roles = zip(files, ("dark", "flat", "mask"), strict=True)
    dark, flat, mask = (read_mean_image(path, role) if path else None for path, role in roles)
    dark = recording.dark if dark is None else dark
    images = [("mask", mask), ("mask", recording.bad_pixels), ("dark", dark)]
    images += [("flat", flat), ("flat", recording.flat)]
    for name, image in () if isinstance(recording.frames, Absent) else images:
        if image is not None and image.shape != size_of(recording.frames):
            raise NeedsSettingsError(
                f"The {name} has shape {image.shape} but the frames of {recording.path.name} have "
                f"{size_of(recording.frames)}. Give a {name} of the same detector, uncropped and "
                "unbinned.",
                (f"{name}_file",),
            )
    notes, bad = list(recording.notes), recording.bad_pixels
    if dark is not None:
        notes.append("Subtracted the dark.")
    if flat is not None:  # An exposure to even light, so it holds the dark too.
        flat = flat - (0 if dark is None or np.nanmedian(flat) <= np.nanmedian(dark) else dark)
        flat = flat / (np.nanmedian(flat) or 1)
    if bad is not None:
        stated = settings.mask_marks if mask is None else "auto"
        bad = _bad_pixels(bad, stated, recording, f"The mask in {recording.path.name}", notes)
    if mask is not None and settings.mask_file:
        given = _bad_pixels(
            mask != 0, settings.mask_marks, recording, settings.mask_file.name, notes
        )
        bad = given if bad is None else bad | given
    return replace(
        recording,
        dark=dark,
        flat=recording.flat if flat is None else flat,
        bad_pixels=bad,
        sources=recording.sources + tuple(path for path in files if path),
        notes=tuple(notes),
    )


def _bad_pixels(
    marked: Mask, meaning: str, recording: Recording, name: str, notes: list[str]
) -> Mask:
    """Programs disagree on what 1 means. Most of a detector is good, unless little was used."""
    if meaning != "auto" or marked.mean() <= 0.5 or isinstance(recording.frames, Absent):
        return ~marked if meaning == "good" else marked
    lit, elsewhere = _light_in(~marked, recording)
    if lit > elsewhere:
        if elsewhere and (~marked).mean() < _SMALLEST_FIELD:
            raise NeedsSettingsError(
                f"{name} is 0 only around the beam, so it may hide that or keep only that. Say "
                "with mask_marks whether its other pixels are good or bad.",
                ("mask_marks",),
            )
        return marked
    notes.append(f"{name} was taken to mark the good pixels; mask_marks overrules that.")
    return ~marked


def _light_in(area: Mask, recording: Recording) -> tuple[float, float]:
    """In its solid parts, where no lone hot pixel lies, and outside it."""
    middle = recording.frames.shape[0] // 2
    (frame,) = recording.frames.read(slice(middle, middle + 1))
    marker = np.iinfo(frame.dtype).max - 1 if frame.dtype.kind in "iu" else 2.0**31
    light = np.where((frame > 0) & (frame < marker), frame, 0).astype(float)
    solid = ndimage.binary_opening(area, np.ones((3, 3)))
    return float(light[solid].sum()), float(light[~area].sum())
