"""A beam whose flux changes slowly, and a choice between that and a trend in the absorption.

Both fit the frames. But a specimen seldom follows the order of the scan, and its empty or even
parts have one level. So a trend goes to the beam if that makes the levels far more distinct.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy
from numpy.polynomial import Polynomial
from scipy import ndimage

from napari_phebie.model.arrays import Array, Real, centred_axes, evenly, size_of
from napari_phebie.model.estimate import Estimate

_PIXELS = 6000
_RANGES = ((-0.2, 0.2), (-0.1, 0.1))
"""Of the amplitude's logarithm, from the middle of the scan to its ends: straight, and curved."""
_DISTINCT = 1.15
"""A random, cloud-like specimen seldom gains as much from the trend that it has by chance."""


def levelled(estimate: Estimate) -> Estimate:
    """Or `estimate` itself, if no trend stands out."""
    middles = estimate.positions + np.array(size_of(estimate.probe)) // 2
    times, design = np.linspace(-1, 1, len(middles)), np.column_stack([*_quadratics(*middles.T)])
    clock = np.linalg.lstsq(design, times)[0]
    if (design @ clock).var() < times.var() / 2:  # Then the data tell them apart.
        return estimate

    def time_at(rows: Array, columns: Array) -> Real:
        return np.clip(sum(map(np.multiply, clock, _quadratics(rows, columns))), -2, 2)

    if (trend := _trend_in(estimate, time_at)) is None:
        return estimate
    of_frames = trend(time_at(middles[:, 0], middles[:, 1]))
    slope = np.linalg.lstsq(middles - middles.mean(axis=0), of_frames)[0]
    rows, columns = centred_axes(size_of(estimate.probe))
    wedge = np.exp(slope[0] * rows + slope[1] * columns, dtype=np.float32)
    rows, columns = np.ogrid[: len(estimate.object), : estimate.object.shape[1]]
    of_pixels = trend(time_at(rows, columns))
    fluxes = estimate.beam_amplitudes * np.exp(of_frames - of_frames.mean())
    estimate = estimate.with_object_times(np.exp(of_frames.mean() - of_pixels, dtype=np.float32))
    return estimate.with_probe_changed(lambda probe: probe * wedge).moved(beam_amplitudes=fluxes)


def _trend_in(estimate: Estimate, time_at: Callable[[Array, Array], Real]) -> Polynomial | None:
    """Of the logarithm of the object's amplitude, with the time at which each place was lit."""
    logarithms, lit = np.log(abs(estimate.object) + 1e-6), np.argwhere(estimate.lit_field()[:-2])
    rows, columns = lit[evenly(len(lit), _PIXELS)].T
    levels, curves = logarithms[rows, columns], time_at(rows, columns) ** np.array([[1], [2]])
    noise = max(2 * float(np.percentile(abs(logarithms[rows + 2, columns] - levels), 10)), 1e-3)

    def spread(amounts: Real) -> float:
        """Of the histogram: the inverse of the chance that two pixels share a bin."""
        left = levels - amounts @ curves
        counts = np.bincount(np.intp((left - left.min()) * 2 / noise)).astype(float)
        return float(1 / np.square(ndimage.gaussian_filter1d(np.pad(counts, 8), 2)).sum())

    amounts = scipy.optimize.brute(lambda one: np.log(spread(one)), _RANGES, Ns=11)
    # Any specimen's variance falls a little by chance, so that counts only half.
    narrower = np.sqrt((levels.std() + 1e-9) / ((levels - amounts @ curves).std() + 1e-9))
    stands_out = spread(np.zeros(2)) > _DISTINCT * narrower * spread(amounts)
    return Polynomial([0, *amounts]) if stands_out else None


def _quadratics(rows: Array, columns: Array) -> Iterator[Real]:
    """One at a time, since they may be as large as the object."""
    for down, across in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)):
        yield (rows / 100) ** down * (columns / 100) ** across
