"""A beam whose flux changes slowly, and a choice between that and a trend in the absorption.

Both fit the frames. But a specimen seldom follows the order of the scan, and its empty or even
parts have one level. So a trend goes to the beam if that makes the levels far more distinct.
"""

import numpy as np
from scipy import ndimage, optimize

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
    times = np.linspace(-1, 1, len(middles))
    clock = np.linalg.lstsq(_quadratics(middles), times)[0]
    if (_quadratics(middles) @ clock).var() < times.var() / 2:  # Then the data tell them apart.
        return estimate

    def trend(places: Array, amounts: Real) -> Real:
        when = np.clip(_quadratics(places) @ clock, -2, 2)
        return amounts[0] * when + amounts[1] * when**2

    logarithms, lit = np.log(abs(estimate.object) + 1e-6), np.argwhere(estimate.lit_field()[:-2])
    pixels = lit[evenly(len(lit), _PIXELS)]
    levels, curves = logarithms[*pixels.T], np.array([trend(pixels, one) for one in np.eye(2)])
    noise = max(2 * float(np.percentile(abs(logarithms[2:][*pixels.T] - levels), 10)), 1e-3)

    def spread(amounts: Real) -> float:
        """Of the histogram: the inverse of the chance that two pixels share a bin."""
        left = levels - amounts @ curves
        counts = np.bincount(np.intp((left - left.min()) * 2 / noise)).astype(float)
        return float(1 / np.square(ndimage.gaussian_filter1d(np.pad(counts, 8), 2)).sum())

    amounts = optimize.brute(lambda one: np.log(spread(one)), _RANGES, Ns=11)
    # Any specimen's variance falls a little by chance, so that counts only half.
    narrower = np.sqrt(levels.std() / (levels - amounts @ curves).std())
    if spread(np.zeros(2)) < _DISTINCT * narrower * spread(amounts):
        return estimate
    of_frames = trend(middles, amounts)
    slope = np.linalg.lstsq(middles - middles.mean(axis=0), of_frames)[0]
    rows, columns = centred_axes(size_of(estimate.probe))
    wedge = np.exp(slope[0] * rows + slope[1] * columns, dtype=np.float32)
    everywhere = np.moveaxis(np.indices(estimate.object.shape), 0, -1)
    taken = np.exp(of_frames.mean() - trend(everywhere, amounts), dtype=np.float32)
    fluxes = estimate.beam_amplitudes * np.exp(of_frames - of_frames.mean())
    estimate = estimate.with_probe_changed(lambda probe: probe * wedge)
    return estimate.with_object_times(taken).moved(beam_amplitudes=fluxes)


def _quadratics(places: Array) -> Real:
    rows, columns = places[..., 0] / 100, places[..., 1] / 100
    return np.stack([rows**0, rows, columns, rows**2, rows * columns, columns**2], axis=-1)
