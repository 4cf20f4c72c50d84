"""What one read through the frames tells."""

from typing import NamedTuple

import numpy as np

from napari_phebie.model.arrays import Array, Real, Size, centre_of_mass


class Statistics(NamedTuple):
    """Unmeasured pixels count for nothing."""

    mean_frame: Real
    """NaN where no frame has a value."""
    counts: Real
    peaks: Real
    amplitude_sums: Real
    centres_of_mass: Real
    variation: float
    """The misfit of a model without a specimen, which predicts the same for every frame."""

    @property
    def spreads(self) -> Real:
        """The number of pixels over which each frame's light is spread, in effect."""
        return self.amplitude_sums**2 / np.maximum(self.counts, 1e-30)


class Tally:
    """Statistics that are gathered a few frames at a time."""

    def __init__(self, size: Size) -> None:
        self._total, self._roots, self._seen = np.zeros((3, *size))
        self._rows: list[tuple[Array, ...]] = []

    def add(self, frames: Real) -> None:
        self._seen += len(frames) - np.isnan(frames).sum(axis=0)
        frames = np.fmax(frames, 0)
        self._total += frames.sum(axis=0)
        counts, peaks, centres = (
            frames.sum(axis=(1, 2)),
            frames.max(axis=(1, 2)),
            centre_of_mass(frames),
        )
        self._roots += np.sqrt(frames, out=frames).sum(axis=0)
        self._rows.append((counts, peaks, frames.sum(axis=(1, 2)), centres))

    def so_far(self) -> Statistics:
        total, seen = self._total, self._seen
        mean = np.divide(total, seen, out=np.full_like(total, np.nan), where=seen > 0)
        counts, peaks, sums, centres = (
            np.concatenate(one, dtype=float) for one in zip(*self._rows, strict=True)
        )
        self._rows = [(counts, peaks, sums, centres)]
        steady = (self._roots**2 / np.maximum(seen, 1)).sum() / max(total.sum(), 1e-300)
        return Statistics(mean, counts, peaks, sums, centres, float(1 - steady))
