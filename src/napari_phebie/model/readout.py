"""How a scan's numbers relate to photons, and the scan in those terms."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from napari_phebie.model.arrays import Indices, Mask, Real
from napari_phebie.model.scan import Frames, Scan

_MOST_STRIKES_A_FRAME = 64


class Readout(NamedTuple):
    """In the units of `Scan.frames`, for one of its pixels."""

    counts_per_photon: float = 1.0
    offset: float = 0.0
    read_noise: float = 0.0
    clipped_at: float = inf
    """Where counts were found to pile up."""

    @property
    def read_variance(self) -> float:
        """In photons squared."""
        return (self.read_noise / self.counts_per_photon) ** 2


class Examined(NamedTuple):
    """A scan with its faults found, as far as the frames alone show them."""

    scan: Scan
    """In photons, with NaN at dead, hot and struck pixels. For first guesses and statistics."""
    measured: Frames
    """What a backend fits: photons plus the read variance. NaN is not measured, and a negative
    value means at least its modulus."""
    readout: Readout
    dead_pixels: Mask
    hot_pixels: Mask
    saturated_share: float
    struck_pixels: Indices
    wild_frames: Mask


def with_strikes(table: Indices, more: Mapping[int, Indices]) -> Indices:
    """A table like `Estimate.struck_pixels`, with further pixels in some frames.

    No shower of rays hits as many as a frame of noise would suggest, so those are not taken.
    """
    rows = {frame: np.setdiff1d([*table[frame], *new], -1) for frame, new in more.items()}
    rows = {frame: row for frame, row in rows.items() if len(row) <= _MOST_STRIKES_A_FRAME}
    extra = max([0, *(len(row) - table.shape[1] for row in rows.values())])
    table = np.pad(table, ((0, 0), (0, extra)), constant_values=-1)
    for frame, row in rows.items():
        table[frame, : len(row)] = row
    return table


def split_off(frames: Real, numbers: Indices, share: float, seed: int, hidden: bool) -> Real:
    """Frames with only a random `share` of their pixels measured if `hidden`, or only the rest."""
    size = frames.shape[1:]
    draws = [np.random.default_rng([seed, one]).random(size, np.float32) for one in numbers]
    return np.where((np.array(draws) < share) == hidden, frames, np.nan)


def without_strikes(frames: Real, table: Indices) -> Real:
    """With NaN at the pixels in `table`; a copy if there are any."""
    which, column = np.nonzero(table >= 0)
    if len(which):
        frames = frames.copy()
        frames.reshape(len(frames), -1)[which, table[which, column]] = np.nan
    return frames
