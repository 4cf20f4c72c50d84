"""How much misfit photon noise alone would leave."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from napari_phebie.model.arrays import Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.physics.forward import ForwardModel

_SAMPLE_PIXELS = 1 << 20


@cache
def _mean_and_variance() -> tuple[Real, Real]:
    """Of the root of a Poisson count, for a range of expected counts."""
    expected, counts = np.geomspace(1e-4, 60, 120), np.arange(200)[:, None]
    chances = np.exp(counts * np.log(expected) - expected - gammaln(counts + 1))
    mean = (np.sqrt(counts) * chances).sum(axis=0)
    return np.append(0, mean), np.append(0, expected - mean**2)


class NoiseLevels(NamedTuple):
    noise: float
    """The misfit expected of a perfect model, if the frames count photons."""
    of_mean: float
    """The misfit of a model without a specimen, which predicts the same for every frame."""
    are_counts: bool


def noise_levels(estimate: Estimate, scan: Scan, model: ForwardModel) -> NoiseLevels:
    """From a sample of the frames.

    A least-squares amplitude estimates the mean of the root of the counts, so the variance
    is looked up by that; for bright pixels it is 1/4.
    """
    count = int(np.clip(_SAMPLE_PIXELS // np.prod(scan.frame_size), 16, 64))
    sample = np.unique(np.linspace(0, len(scan) - 1, count).astype(int))
    amplitudes, seen = np.zeros((2, *scan.frame_size))
    variance, counts, are_counts = 0.0, 0.0, True
    for which, predicted in model.predictions(estimate, sample):
        measured = scan.frames[which]
        good = ~np.isnan(measured)
        variance += np.interp(np.sqrt(predicted[good]), *_mean_and_variance()).sum()
        counts += measured[good].sum(dtype=float)
        are_counts &= not (measured[good] % 1).any()
        amplitudes += np.nansum(np.sqrt(measured, dtype=float), axis=0)
        seen += good.sum(axis=0)
    of_mean = 1 - (amplitudes**2 / np.maximum(seen, 1)).sum() / counts
    return NoiseLevels(float(variance / counts), float(of_mean), are_counts)
