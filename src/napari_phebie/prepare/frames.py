"""Crop, bin, pad and orient frames as they are read, a few at a time."""

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Real, Size, cut_out, resized, size_of
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.recording import MAX_FRAME_PIXELS, WHOLE, Recording
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.prepare.detector import Survey


def prepared_size(detector: Survey, settings: LoadingSettings) -> Size:
    """Before any transpose."""
    size = (detector.size[0] // settings.binning, detector.size[1] // settings.binning)
    padded = settings.pad or size
    if padded[0] < size[0] or padded[1] < size[1] or padded[0] * padded[1] > MAX_FRAME_PIXELS:
        raise NeedsSettingsError(
            f"Cannot pad frames of {size[0]} × {size[1]} pixels to {padded[0]} × {padded[1]}. "
            "Pad to at least their size and at most 8192 × 8192, or use the crop to shrink them.",
            ("pad",),
        )
    return padded


def read_prepared(
    recording: Recording, detector: Survey, settings: LoadingSettings, which: slice
) -> tuple[Real, Real | None]:
    """The frames, and if any pixel is saturated, the least that each such got, with 0 elsewhere."""
    box, corner = WHOLE, detector.corner
    if not detector.beam_at_corner:  # Read no more than is kept.
        top, left = (max(start, 0) for start in corner)
        box = np.s_[top : corner[0] + detector.size[0], left : corner[1] + detector.size[1]]
        corner = (corner[0] - top, corner[1] - left)
    raw, calibration = recording.frames.read(which, box), detector.calibration
    values = calibration.at_least(raw, box)
    if recording.validity is not None:
        values[~(recording.validity.read(which, box) > 0)] = np.nan

    def arranged(frames: Real) -> Real:
        if detector.beam_at_corner:
            frames = fft.fftshift(frames, axes=(1, 2))
        if corner != (0, 0) or size_of(frames) != detector.size:
            frames = cut_out(frames, corner, detector.size, fill=np.nan)
        frames = np.maximum(_binned(frames, settings.binning), 0)
        if settings.pad:
            frames = resized(frames, settings.pad, fill=np.nan)
        return Orientation.of(settings).apply(frames)

    if not (saturated := calibration.saturated(raw)).any():
        return arranged(values), None
    frames = arranged(np.where(saturated, np.nan, values))
    return frames, np.where(np.isnan(frames), np.nan_to_num(arranged(values)), 0)


def _binned(frames: Real, side: int) -> Real:
    """A bin with an unmeasured pixel is unmeasured: its sum is not known."""
    if side == 1:
        return frames
    count, height, width = frames.shape
    return frames.reshape(count, height // side, side, width // side, side).sum(axis=(2, 4))
