"""A few neighbouring frames of a scan, for quick trials."""

from collections.abc import Callable
from dataclasses import replace
from math import prod

import numpy as np

from napari_phebie.model.arrays import Indices, Real, evenly
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.scan import Frames, Scan, place_windows

FEW_FRAMES = 72
_MOST_PIXELS_HELD = 1_200_000


def excerpt(scan: Scan, which: Indices, make: Callable[[Indices], Real], zoom: Real) -> Scan:
    """With the frames that `make` gives, on an object grid of its own that is `zoom` as fine."""
    frames: Frames = LazyFrames(make, which)
    if prod(frames.shape) <= _MOST_PIXELS_HELD:
        frames = frames[:]
    part = scan.subset(which, frames)
    positions, object_size = place_windows(part.positions * zoom, part.frame_size)
    return replace(part, positions=positions, object_size=object_size)


def neighbourhood(scan: Scan, count: int = FEW_FRAMES) -> Indices:
    """Neighbouring frames, from where the specimen shows most."""
    statistics = scan.statistics
    signals = np.column_stack([statistics.centres_of_mass, np.sqrt(statistics.spreads)])
    signals = signals / np.maximum(signals.std(axis=0), 1e-30)

    candidates = (around(scan, frame, count) for frame in evenly(len(scan), 40))
    return max(candidates, key=lambda near: signals[near].var(axis=0).sum())


def around(scan: Scan, frame: int, count: int = FEW_FRAMES) -> Indices:
    distances = np.linalg.norm(scan.positions - scan.positions[frame], axis=1)
    return np.sort(np.argsort(distances, kind="stable")[:count])
