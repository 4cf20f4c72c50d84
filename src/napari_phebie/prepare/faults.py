"""Faults that the frames show without any model."""

from math import inf
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Array, Indices, Mask, Real, chunks, evenly, size_of
from napari_phebie.model.readout import with_strikes
from napari_phebie.model.scan import Frames, Scan, nearest_neighbours

_CHUNK_PIXELS = 1 << 18
_SURELY_LIT = 15
"""A pixel that counts in this many frames of a scan is dark throughout once in three million."""
_USUALLY_LIT = 0.3
"""Of the frames. Among fainter pixels, one may lie in a dark ring of the beam."""
_LIT_ALL_OVER = 0.8
_FEWEST_CLIPPED, _PILE_UP = 8, 5
_STRIKE_CONTRAST, _LEAST_STRIKE = 12, 1e-4
_HOT = 8
"""Times the pixels around. The finest rings of a wide pinhole reach about 5."""
_NEIGHBOURS = np.arange(9).reshape(3, 3) != 4
_AROUND = np.indices((5, 5)).reshape(2, 1, -1) - 2


class Census(NamedTuple):
    """What one read through the frames tells of each pixel, and of the highest values."""

    frames: int
    times_lit: Array
    lowest: Real
    highest: Real
    """Of each pixel."""
    top: float
    at_top: int
    near_top: int
    """Entries in the 5% below the highest value."""

    @classmethod
    def of(cls, frames: Frames) -> Self:
        size = size_of(frames)
        times_lit, highest = np.zeros(size, int), np.full(size, np.nan, np.float32)
        lowest, top, at_top, near_top = highest.copy(), 0.0, 0, 0
        for chunk in chunks(frames.shape[0], size, _CHUNK_PIXELS):
            some = frames[chunk]
            times_lit += (some > 0).sum(axis=0, dtype=np.int32)
            np.fmin(lowest, np.fmin.reduce(some, axis=0), out=lowest)
            np.fmax(highest, np.fmax.reduce(some, axis=0), out=highest)
            if (new_top := float(np.fmax.reduce(highest, axis=None, initial=0))) > top:
                near_top = (near_top + at_top) * (top >= 0.95 * new_top)
                top, at_top = new_top, 0
            high = some[some >= 0.95 * top]
            at_top, near_top = at_top + (high == top).sum(), near_top + (high < top).sum()
        return cls(frames.shape[0], times_lit, lowest, highest, top, int(at_top), int(near_top))

    def dead_pixels(self) -> Mask:
        """Those that read 0 throughout, where their neighbours show that there is light."""
        silent, live = self.highest == 0, self.times_lit > 0
        if not (silent.any() and live.any()):
            return np.zeros_like(silent)
        bright = self.times_lit >= max(_SURELY_LIT, _USUALLY_LIT * self.frames)
        gaps = np.zeros_like(silent)
        for axis in (0, 1):  # A gap has light on both sides, and runs on through the dark.
            crossing = bright.any(axis, keepdims=True)
            between = np.cumsum(crossing).reshape(crossing.shape) % max(crossing.sum(), 1) > 0
            gaps |= between & ~live.any(axis, keepdims=True)
        amid_light = ndimage.minimum_filter(bright | ~live, 3)
        others = (live | gaps | np.isnan(self.highest)).astype(float)
        dead = gaps | (
            amid_light
            & (ndimage.uniform_filter(others, 3) > 0.6)
            & ndimage.maximum_filter(bright, 3)
        )
        if live.mean() > _LIT_ALL_OVER:  # Then even the hole in a zone plate's beam gets light.
            nearest = ndimage.distance_transform_edt(~live, return_indices=True)[1]
            dead |= ndimage.binary_opening(silent, np.ones((2, 2))) & amid_light[tuple(nearest)]
        return silent & dead

    def hot_pixels(self) -> Mask:
        """Those that always read far more than the pixels around them. Light spreads further."""
        highest = np.nan_to_num(self.highest, nan=inf, posinf=inf)
        # The second of the eight, so that two hot pixels may touch.
        around = ndimage.rank_filter(highest, -2, footprint=_NEIGHBOURS, mode="mirror")
        # A beam that fills the window comes to a focus of one pixel.
        is_beside_the_beam = around < np.max(around, where=around < inf, initial=0) / 2
        is_steady = self.lowest / _HOT > np.maximum(around, 0)
        return is_steady & is_beside_the_beam & (self.frames >= _SURELY_LIT)

    def clipping_level(self) -> float:
        """The highest value, if far more entries have it than those just below; else infinity."""
        a_level = self.near_top / max(0.05 * self.top, 1)
        piled_up = self.at_top >= _FEWEST_CLIPPED + _PILE_UP * a_level
        # Noiseless frames of empty space agree too, but hardly at a whole number or in many pixels.
        plausible = self.top.is_integer() or (self.highest == self.top).sum() > _FEWEST_CLIPPED
        return self.top if piled_up and plausible and self.top >= 20 else inf


def read_noise(frames: Frames, mean_frame: Real, offset: float) -> float:
    """Light only adds, so the values below the offset are noise alone, and half of it."""
    dark = mean_frame <= np.nanpercentile(mean_frame, 25)
    sample = evenly(frames.shape[0], 32)
    values = np.concatenate([frames[index][dark] for index in sample]) - offset
    below = values[(values < 0) & (values > -offset)].astype(float)  # 0 is a dead pixel.
    halves = len(below) + (values == 0).sum() / 2
    return float(np.sqrt(np.square(below).sum() / halves)) if len(below) else 0.0


def struck_pixels(scan: Scan, noise: float) -> Indices:
    """Entries that far outshine both the pixels around them and the frames beside theirs.

    `scan` is in photons, and `noise` is the RMS of a dark pixel.
    """
    statistics, size = scan.statistics, scan.frame_size
    first = scan.frames[0]
    photon = np.percentile(first[first > 0], 10) if (first > 0).any() else 1.0
    faintest = _LEAST_STRIKE / _STRIKE_CONTRAST * float(np.median(statistics.counts))
    least = max(2 * float(photon), noise, faintest)
    # A pixel's mean includes its hit, so a short scan needs a lower bar.
    share = min(_STRIKE_CONTRAST / 2, len(scan) / 4)
    bar = (share * statistics.mean_frame + _STRIKE_CONTRAST * least).astype(np.float32)
    hits: dict[int, Indices] = {}
    for chunk in chunks(len(scan), size, _CHUNK_PIXELS):
        frames = scan.frames[chunk]
        for index in np.flatnonzero((frames > bar).any(axis=(1, 2))).tolist():
            frame, number = frames[index], chunk.start + index
            found = _outshining_their_surroundings(frame, np.flatnonzero(frame > bar), least)
            if len(found):
                beside = scan.frames[scan.neighbours[1][number]].reshape(-1, frame.size)[:, found]
                usual = np.fmax.reduce(beside, axis=0, initial=least)
                hits[number] = found[frame.flat[found] > _STRIKE_CONTRAST * usual]
    return with_strikes(np.zeros((len(scan), 0), np.intp), hits)


def _outshining_their_surroundings(frame: Real, pixels: Indices, least: float) -> Indices:
    places = np.array(np.unravel_index(pixels, frame.shape))[..., None] + _AROUND
    around = frame.take(np.ravel_multi_index(tuple(places), frame.shape, mode="clip"))
    middle = np.sort(np.nan_to_num(around, nan=inf), axis=1)[:, around.shape[1] // 2]
    return pixels[frame.flat[pixels] > _STRIKE_CONTRAST * np.maximum(middle, least)]


def wild_frames(scan: Scan, beam: Real) -> Mask:
    """Those so bright, or so diffuse, that they would spoil the first guess."""
    statistics, neighbours = scan.statistics, nearest_neighbours(scan.positions, 8)[1]

    def stands_out(values: Real) -> Mask:
        local, usual = np.median(values[neighbours], axis=1), np.percentile(values, 80)
        return values > 3 * np.maximum(local, usual)

    return stands_out(statistics.counts / beam) | stands_out(statistics.spreads)
