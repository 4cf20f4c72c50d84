"""How much misfit photon noise alone would leave."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from napari_phebie.model.arrays import Real
from napari_phebie.model.readout import Examined, Readout, without_strikes
from napari_phebie.model.result import Result
from napari_phebie.physics.forward import ForwardModel

_SAMPLE_PIXELS = 1 << 20


@cache
def _scatter(noise: str) -> tuple[Real, Real]:
    """Amplitudes, and the mean squared distance from each to the root of a Poisson count.

    Least squares finds the mean of that root, and the Poisson likelihood the root of the mean.
    """
    expected, counts = np.geomspace(1e-4, 60, 120), np.arange(200)[:, None]
    chances = np.exp(counts * np.log(expected) - expected - gammaln(counts + 1))
    roots = np.sqrt(counts)
    fitted = np.sqrt(expected) if noise == "poisson" else (roots * chances).sum(axis=0)
    return np.append(0, fitted), np.append(0, ((roots - fitted) ** 2 * chances).sum(axis=0))


class NoiseLevels(NamedTuple):
    noise: float
    """The misfit expected of a perfect model, if the frames count photons."""
    of_mean: float
    """The misfit of a model without a specimen, which predicts the same for every frame."""
    are_counts: bool


def noise_levels(result: Result, examined: Examined, model: ForwardModel) -> NoiseLevels:
    """From a sample of the frames."""
    scan, readout, kept = examined.scan, examined.readout, np.flatnonzero(~result.left_out)
    count = int(np.clip(_SAMPLE_PIXELS // np.prod(scan.frame_size), 16, 64))
    sample = kept[np.unique(np.linspace(0, len(kept) - 1, count).astype(int))]
    amplitudes, totals, seen = np.zeros((3, *scan.frame_size))
    variance, whole = 0.0, True
    for which, predicted in model.predictions(result.estimate, sample):
        measured = without_strikes(examined.measured[which], result.struck_pixels[which])
        good = measured >= 0
        fitted = np.sqrt(predicted[good] + readout.read_variance)
        variance += np.interp(fitted, *_scatter(result.settings.noise)).sum()
        whole &= not (measured[good] % 1).any()
        measured = np.where(good, measured, 0).astype(float)
        amplitudes += np.sqrt(measured).sum(axis=0)
        totals += measured.sum(axis=0)
        seen += good.sum(axis=0)
    counts = scan.statistics.counts[sample].sum()
    of_mean = (totals - amplitudes**2 / np.maximum(seen, 1)).sum() / counts
    calibrated = readout.counts_per_photon != Readout().counts_per_photon
    return NoiseLevels(float(variance / counts), float(of_mean), whole or calibrated)
