"""Raw detector values to intensities, with NaN wherever nothing was measured."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Array, Mask, Real, Size
from napari_phebie.model.recording import Box

_PILATUS_MARKERS = (-1, -2)  # A gap between modules, and a bad pixel.
_HOT_CONTRAST = 30


@dataclass(frozen=True, eq=False)
class Calibration:
    """How to read a detector's numbers. Images cover the whole detector, as stored."""

    bad: Mask | None = None
    dark: Real | None = None
    flat: Real | None = None
    saturation: float | None = None
    amplitudes: bool = False
    negative_markers: bool = False

    def intensities(self, raw: Array, box: Box) -> Real:
        """May be negative after subtracting the dark; binning should come before clipping."""
        return np.where(self.saturated(raw), np.nan, self.at_least(raw, box))

    def saturated(self, raw: Array) -> Mask:
        return np.zeros(raw.shape, bool) if self.saturation is None else raw >= self.saturation

    def at_least(self, raw: Array, box: Box) -> Real:
        """The same, with a saturated pixel at the level from which it is not to be trusted."""
        unmeasured = self._unmeasured(raw)
        if self.bad is not None:
            unmeasured |= self.bad[box]
        values = raw.astype(np.float32)
        if self.saturation is not None:
            np.minimum(values, self.saturation, out=values)
        if self.dark is not None:
            values -= self.dark[box]
        with np.errstate(all="ignore"):  # What is not finite is masked below.
            if self.amplitudes:
                values *= abs(values)
            if self.flat is not None:
                values /= np.where(self.flat[box] > 0, self.flat[box], np.nan)
        values[unmeasured | ~np.isfinite(values)] = np.nan
        return values

    def _unmeasured(self, raw: Array) -> Mask:
        """Tested in the file's own type: float32 cannot tell the largest integers apart."""
        unmeasured = np.zeros(raw.shape, bool)
        if raw.dtype.kind in "iu":
            largest = np.iinfo(raw.dtype).max
            unmeasured |= raw >= (largest - 1 if raw.itemsize >= 4 else largest)
        else:
            unmeasured |= raw == 2.0**32  # An Eiger's marker that was already converted.
        if self.negative_markers and raw.dtype.kind != "u":
            unmeasured |= (raw == _PILATUS_MARKERS[0]) | (raw == _PILATUS_MARKERS[1])
        return unmeasured


def are_roots_of_counts(sample: Array) -> bool:
    """Whether values that are not whole numbers have squares that are."""
    if sample.dtype.kind != "f":
        return False
    some = sample.ravel()[:: max(1, sample.size // 200_003)]
    some = some[(some > 0.5) & (some < 30)].astype(float)
    fractional = some[abs(some - some.round()) > 1e-3]
    squares = fractional**2
    return len(np.unique(fractional)) > 3 and bool((abs(squares - squares.round()) < 1e-3).all())


def negatives_are_markers(sample: Array) -> bool:
    """Markers are -1 or -2 and stay in place. Noise left by a dark frame wanders."""
    negative = sample < 0
    wandering = negative & ~negative.all(axis=0)
    return bool(np.isin(sample[negative], _PILATUS_MARKERS).all() and wandering.mean() < 1e-3)


def hot_pixels(lowest: Real, mean: Real, beam: tuple[float, float]) -> Mask:
    """Pixels that, even at their lowest, far outshine the mean of all neighbours but one."""
    around = np.ones((3, 3), bool)
    around[1, 1] = False
    hot = np.zeros(mean.shape, bool)
    mean = np.nan_to_num(mean)
    # Ranking a whole large detector is slow, and few pixels are even candidates.
    floor = min(1.0, 1e-4 * float(mean.max()))
    padded = np.pad(mean, 1, mode="reflect")
    candidates = lowest > _HOT_CONTRAST * np.maximum(ndimage.minimum_filter(mean, 3), floor)
    for row, column in np.argwhere(candidates):
        neighbours = np.sort(padded[row : row + 3, column : column + 3][around])
        at_beam = np.hypot(row - beam[0], column - beam[1]) < 1.5  # A wide probe is one pixel here.
        outshines = lowest[row, column] > _HOT_CONTRAST * max(neighbours[-2], floor)
        hot[row, column] = outshines and not at_beam
    return hot


def mask_from_runs(runs: tuple[tuple[int, int, int], ...], size: Size) -> Mask:
    mask = np.zeros(size, bool)
    for row, first, length in runs:
        mask[row : row + 1, first : first + length] = True
    return mask


def runs_from_mask(mask: Mask) -> tuple[tuple[int, int, int], ...]:
    """(row, first column, length) of each run of masked pixels."""
    edges = np.diff(mask.astype(np.int8), axis=1, prepend=0, append=0)
    starts, stops = np.argwhere(edges == 1).tolist(), np.argwhere(edges == -1).tolist()
    runs = zip(starts, stops, strict=True)
    return tuple((row, first, stop - first) for (row, first), (_, stop) in runs)
