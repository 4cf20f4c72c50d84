"""Two halves of a scan whose noise is independent."""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_phebie.analysis.beam import overlap
from napari_phebie.model.arrays import Indices, Real
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Frames, Scan

_FEWEST_FRAMES = 16
_LEAST_OVERLAP = 0.3
"""Within a half. With less, parts of its object would be lit by no frame at all."""


class Half(NamedTuple):
    which: Indices
    measured: Frames
    """As in `Examined`."""


def split(result: Result, examined: Examined, photon: float) -> list[Half]:
    """By frames if each half still overlaps, or else by photons, each of which counts `photon`."""
    scan, seed, measured = examined.scan, result.settings.seed, examined.measured
    overlaps = overlap(result.probe, 2**0.5 * scan.step_px) > _LEAST_OVERLAP
    if len(scan) >= _FEWEST_FRAMES and (overlaps or scan.geometry.near_field):
        halves = split_in_two(scan, seed)
        return [Half(which, LazyFrames(measured.__getitem__, which)) for which in halves]
    every = np.arange(len(scan))
    shares = (partial(_share_of_photons, measured, photon, seed, sign) for sign in (1, -1))
    return [Half(every, LazyFrames(share, every)) for share in shares]


def split_in_two(scan: Scan, seed: int) -> tuple[Indices, Indices]:
    """Near neighbours go to opposite halves, so that each covers the field evenly, on no grid."""
    rng = np.random.default_rng(seed)
    side = np.zeros(len(scan))
    distances, neighbours = scan.neighbours
    for frame in rng.permutation(len(scan)):
        lean = (side[neighbours[frame]] / (distances[frame] + 1e-3)).sum()
        side[frame] = -np.sign(lean) or -np.sign(side.sum()) or 1
    return np.flatnonzero(side > 0), np.flatnonzero(side < 0)


def _share_of_photons(
    measured: Frames, photon: float, seed: int, sign: int, which: Indices
) -> Real:
    """Each goes to either half by the toss of a coin, and counts double there."""
    frames = np.array(measured[which])
    for frame, number in zip(frames, which.tolist(), strict=True):
        photons = np.clip(np.nan_to_num(frame) / photon, 0, 1e15).astype(np.int64)
        own = np.random.default_rng([seed, number]).binomial(photons, 0.5)
        frame += sign * photon * (2 * own - photons)
    return np.where(measured[which] < 0, frames, np.maximum(frames, 0))
