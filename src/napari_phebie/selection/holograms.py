"""Holograms that were taken for far-field patterns, told by how the specimen's shadow moves."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Indices, Real, size_of
from napari_phebie.model.scan import Scan, nearest_neighbours

_PAIRS, _LARGEST_SIDE = 16, 128
_AGREEING, _AGREEING_FAR, _WITHIN_PX = 0.6, 0.25, 1.5
_PERIODIC = 0.78
"""With rival matches so good, the specimen is a lattice, and its shadow's motion is unknown."""
_OVERFILLED = 1.4
"""Times the window: a beam so wide on the specimen is beyond the far-field model."""


class Shadow(NamedTuple):
    motion: Real
    """(2, 2): a move of the window, as a row, times this is the move of the view in the frames."""

    def settings_for(self, scan: Scan) -> dict[str, Any]:
        """Empty if the geometry is not known."""
        geometry, pixel_m = scan.geometry, scan.pixel_m
        if not (pixel_m and geometry.detector_pixel_m and geometry.distance_m):
            return {}
        in_metres = self.motion * geometry.detector_pixel_m / np.array(pixel_m)[:, None]
        magnification = float(np.sqrt(abs(np.linalg.det(in_metres))))
        if magnification < 1.03:
            return {"near_field": True}
        focus_mm = 1e3 * geometry.distance_m / (magnification - 1)
        return {"near_field": True, "focus_distance_mm": float(f"{focus_mm:.4g}")}


def wide_shadow(scan: Scan) -> Shadow | None:
    """None unless it moves so slowly that the beam must be far wider than the window."""
    if len(scan) < 2 * _PAIRS or (shadow := shadow_in(scan)) is None:
        return None
    mean = scan.statistics.mean_frame
    beam = np.fmax(mean - np.nanpercentile(mean, 2), 0)  # Without any offset.
    beam_px = beam.sum() / max(np.linalg.norm(beam), 1e-30)
    on_specimen = beam_px / np.sqrt(abs(np.linalg.det(shadow.motion)))
    return shadow if on_specimen > _OVERFILLED * max(scan.frame_size) else None


def shadow_in(scan: Scan) -> Shadow | None:
    views, others = _Views(scan), nearest_neighbours(scan.positions, 20)[1]
    frames = np.linspace(0, len(scan) - 1, _PAIRS).astype(int)
    travel, shifts = views.compare(frames, others[frames, np.arange(_PAIRS) % 4])
    if np.median(np.linalg.norm(shifts, axis=1)) < _WITHIN_PX:
        return None
    if np.median([views.rivalry(one, others[one, 0]) for one in frames]) > _PERIODIC:
        return None
    pairs = np.array(list(combinations(range(_PAIRS), 2)))
    motions = np.linalg.pinv(travel[pairs]) @ shifts[pairs]
    agree = np.linalg.norm(travel @ motions - shifts, axis=2) < _WITHIN_PX
    best = agree[agree.sum(axis=1).argmax()]
    motion = np.linalg.lstsq(travel[best], shifts[best])[0]
    stretches = np.linalg.svd(motion)[1]
    if best.mean() < _AGREEING or not stretches[0] < 1.5 * stretches[1]:
        return None
    # Frames further apart give the motion more exactly.
    frames = np.linspace(0, len(scan) - 1, 3 * _PAIRS).astype(int)
    more = views.compare(frames, others[frames, -1 - np.arange(len(frames)) % 8])
    travel, shifts = np.vstack([travel, more[0]]), np.vstack([shifts, more[1]])
    for _ in range(2):
        best = np.linalg.norm(travel @ motion - shifts, axis=1) < _WITHIN_PX
        motion = np.linalg.lstsq(travel[best], shifts[best])[0]
    # Between neighbours, a motion that is barely above the tolerance agrees by chance.
    return Shadow(motion * views.binning) if best[_PAIRS:].mean() >= _AGREEING_FAR else None


class _Views:
    """The fine detail of frames, freed of the beam's own."""

    def __init__(self, scan: Scan) -> None:
        self._scan, self.binning = scan, -(-max(scan.frame_size) // _LARGEST_SIDE)
        mean = self._binned(scan.statistics.mean_frame)
        self._root, self._envelope = np.sqrt(mean), np.sqrt(ndimage.gaussian_filter(mean, 3))

    def compare(self, first: Indices, second: Indices) -> tuple[Real, Real]:
        """For each pair, how far the window moved, and how far the view did."""
        shifts = [self._shift(*pair) for pair in zip(first.tolist(), second.tolist(), strict=True)]
        return self._scan.positions[second] - self._scan.positions[first], np.array(shifts)

    def rivalry(self, first: int, second: int) -> float:
        """The second-best match of two frames, over the best."""
        match = self._match(first, second)
        peaks = np.sort(match[match == ndimage.maximum_filter(match, 3)])
        return float(peaks[-2] / max(peaks[-1], 1e-30)) if len(peaks) > 1 else 0.0

    def _match(self, first: int, second: int) -> Real:
        one, other = self._detail(first), self._detail(second)
        return fft.fftshift(fft.irfft2(fft.rfft2(one) * fft.rfft2(other).conj(), one.shape))

    def _shift(self, first: int, second: int) -> Real:
        match = self._match(first, second)
        peak = (
            np.array(np.unravel_index(match[1:-1, 1:-1].argmax(), np.subtract(match.shape, 2))) + 1
        )
        before, after = (match[tuple(peak[:, None] + by * np.eye(2, dtype=int))] for by in (-1, 1))
        bend = np.minimum(before + after - 2 * match[tuple(peak)], -1e-30)
        return peak + (before - after) / (2 * bend) - np.array(match.shape) // 2

    def _detail(self, frame: int) -> Real:
        root = np.sqrt(self._binned(self._scan.frames[frame]))
        root *= self._root.sum() / max(root.sum(), 1e-30)
        detail = (
            (root - self._root)
            * self._envelope
            / np.maximum(self._root, 0.3 * self._envelope + 1e-30)
        )
        return detail - ndimage.gaussian_filter(detail, 4)

    def _binned(self, frame: Real) -> Real:
        side, (height, width) = self.binning, np.array(size_of(frame)) // self.binning
        whole = np.nan_to_num(frame[: height * side, : width * side])
        return whole.reshape(height, side, width, side).sum(axis=(1, 3))
