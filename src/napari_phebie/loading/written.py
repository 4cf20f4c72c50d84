"""Telling what has been written from the room that a writer has only set aside."""

import numpy as np

from napari_phebie.model.arrays import Array, Real, evenly
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.recording import RawFrames

_PROBES = 6
_BY_CHANCE, _OF_THE_COUNTS = 12, 2e-3
"""A frame's first or last rows may lack so many of the last frame's counts, and yet be written."""


def is_blank(frame: Array) -> bool:
    """Room that is set aside reads as one value throughout, which is usually 0."""
    return not np.fmin.reduce(frame, axis=None) < np.fmax.reduce(frame, axis=None)


def is_whole(frame: Array, before: Array) -> bool:
    """Not if it begins or ends with rows of one value, where the frame `before` had others."""
    own, other = (np.nan_to_num(one).astype(float).ravel() for one in (frame, before))
    allowed = _BY_CHANCE + _OF_THE_COUNTS * min(abs(own).sum(), abs(other).sum())
    for ours, theirs in ((own, other), (own[::-1], other[::-1])):
        run = int((ours != ours[0]).argmax())
        if run >= frame.shape[-1] and abs(theirs[:run] - ours[0]).sum() > allowed:
            return False
    return not is_blank(frame)


def last_written(frames: RawFrames, start: int, end: int) -> int:
    """The last of those frames that is not blank, or `start` - 1. It reads only a few."""

    def is_written(index: int) -> bool:
        try:
            return not is_blank(frames.read(slice(index, index + 1)))
        except PhebieError:  # An image's file is cut short while it is being written.
            return False

    low, high = start - 1, end
    for probe in (start + evenly(end - start, _PROBES)[::-1]).tolist() if end > start else ():
        if is_written(probe):
            low = probe
            break
        high = probe
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if is_written(middle) else (low, middle)
    return low


def written_rows(positions: Real, trusts_zeros: bool) -> int:
    """A 0 at the end of either column may be unwritten, unless both motors are known to be done."""
    is_set = np.isfinite(positions) & ((positions != 0) | trusts_zeros)
    return min(int(np.flatnonzero(column).max(initial=-1)) + 1 for column in is_set.T)
