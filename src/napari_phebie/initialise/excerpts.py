"""A few neighbouring frames of a scan, for quick trials."""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from napari_phebie.model.arrays import Indices, Real
from napari_phebie.model.scan import Frames, Scan, place_windows

_FRAMES = 72
_MOST_PIXELS_HELD = 1_200_000


class ChangedFrames:
    """Frames that are made one at a time whenever they are read, so that they take no memory."""

    def __init__(self, make: Callable[[int], Real], which: Indices) -> None:
        self._make, self._which = make, which
        self.shape: tuple[int, ...] = (len(which), *make(which[0]).shape)

    def __getitem__(self, index: Any) -> Real:
        chosen = self._which[index]
        frames = np.empty((chosen.size, *self.shape[1:]), np.float32)
        for frame, number in zip(frames, np.atleast_1d(chosen), strict=True):
            frame[:] = self._make(number)
        return frames if chosen.ndim else frames[0]


def excerpt(scan: Scan, which: Indices, make: Callable[[int], Real], zoom: Real) -> Scan:
    """With frame j replaced by `make(j)`, on an object grid of its own that is `zoom` as fine."""
    frames: Frames = ChangedFrames(make, which)
    if prod(frames.shape) <= _MOST_PIXELS_HELD:
        frames = frames[:]
    part = scan.subset(which, frames)
    positions, object_size = place_windows(part.positions * zoom, part.frame_size)
    return replace(part, positions=positions, object_size=object_size)


def neighbourhood(scan: Scan) -> Indices:
    """Neighbouring frames, from where the specimen shows most."""
    statistics = scan.statistics
    scatter = statistics.amplitude_sums / np.sqrt(np.maximum(statistics.counts, 1e-30))
    signals = np.column_stack([statistics.centres_of_mass, scatter])
    signals = signals / np.maximum(signals.std(axis=0), 1e-30)

    def around(frame: int) -> Indices:
        distances = np.linalg.norm(scan.positions - scan.positions[frame], axis=1)
        return np.sort(np.argsort(distances, kind="stable")[:_FRAMES])

    middles = np.linspace(0, len(scan) - 1, min(len(scan), 40)).astype(int)
    return max(map(around, middles), key=lambda near: signals[near].var(axis=0).sum())
