"""A fit against the misfit that noise alone would leave."""

from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from napari_phebie.model.arrays import Real, evenly, neighbour_products
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import Examined, without_strikes
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.statistics import Statistics
from napari_phebie.terms import forward_model

_SAMPLE_PIXELS = 1 << 17
_TOO_GOOD = 0.65
_ROUGHLY = 1.05
"""No detector is nearer to an ideal counter."""
_OF_A_WRONG_MODEL = 0.3
"""The correlation of neighbouring residuals where they are all error, and no noise."""


@cache
def _scatter(likelihood: str) -> tuple[Real, Real, Real]:
    """Fitted amplitudes; for each, the mean squared distance to the root of a Poisson count; and
    that root's variance. Least squares fits the mean of the root, and Poisson the root of the mean.
    """
    expected, counts = np.geomspace(1e-4, 60, 120), np.arange(200)[:, None]
    chances = np.exp(counts * np.log(expected) - expected - gammaln(counts + 1))
    mean = (np.sqrt(counts) * chances).sum(axis=0)
    fitted, variance = np.sqrt(expected) if likelihood == "poisson" else mean, expected - mean**2
    return (
        np.append(0, fitted),
        np.append(0, variance + (fitted - mean) ** 2),
        np.append(0, variance),
    )


class Levels(NamedTuple):
    """Misfits to compare a fit with."""

    noise: float
    """Of a perfect model, if the frames count photons."""
    signal: float
    """What a model without a specimen, which predicts the same for every frame, adds to that."""
    are_counts: bool
    structure: float
    """The correlation of neighbouring residuals. Noise has none, whatever its units."""

    def beyond_noise(self, misfit: float) -> float:
        """The part of it that neither photons nor any other white noise accounts for."""
        structured = misfit * float(np.clip(self.structure / _OF_A_WRONG_MODEL, 0, 1))
        return (
            min(max(misfit - _ROUGHLY * self.noise, 0), structured)
            if self.are_counts
            else structured
        )

    def unexplained(self, misfit: float) -> float:
        """As a share of the signal."""
        return (misfit - self.noise) / max(self.signal, 0.1 * self.noise, 1e-30)

    def is_too_good(self, misfit: float) -> bool:
        """For photons to allow. The gain is then wrong, and the noise level with it."""
        return misfit < _TOO_GOOD * self.noise


def signal_to_noise(statistics: Statistics) -> float:
    """By how much frames of photons differ from each other, over what counting alone explains."""
    mean = statistics.mean_frame[np.isfinite(statistics.mean_frame)]
    amplitudes, _, variances = _scatter("poisson")
    noise = np.interp(np.sqrt(mean), amplitudes, variances).sum() / mean.sum()
    return float(statistics.variation / noise - 1)


def levels_of(estimate: Estimate, examined: Examined, settings: SolvingSettings) -> Levels:
    """From a sample of the frames."""
    scan, kept = examined.scan, np.flatnonzero(~estimate.left_out)
    model = forward_model(scan.geometry, scan.frame_size, settings)
    count = max(_SAMPLE_PIXELS // prod(scan.frame_size), 16)
    sample = kept[evenly(len(kept), count)]
    amplitudes, distances, variances = _scatter(settings.likelihood)
    moments, seen = np.zeros((2, 2, *scan.frame_size)), np.zeros(scan.frame_size)
    noise, scatter, whole, products = 0.0, 0.0, True, np.zeros(2)
    for which, predicted in model.predictions(estimate, sample, scan.frames):
        measured = without_strikes(examined.measured[which], estimate.struck_pixels[which])
        good, predicted = measured >= 0, predicted + examined.readout.read_variance
        noise += np.interp(roots := np.sqrt(predicted[good]), amplitudes, distances).sum()
        scatter += np.interp(roots, amplitudes, variances).sum()
        whole = whole and not (measured[good] % 1).any()
        both = np.where(good, [measured, predicted], 0).astype(float)
        moments += np.sqrt(both).sum(axis=1), both.sum(axis=1)
        left = np.subtract(*np.sqrt(both))
        products += neighbour_products(left), np.square(left).sum()
        seen += good.sum(axis=0)
    spread = (moments[1] * seen - moments[0] ** 2) / np.maximum(seen - 1, 1)
    # The frames show a strong signal best, and the model one that is far below their noise.
    signal = max(spread[0].sum() - scatter, spread[1].sum())
    counts = scan.statistics.counts[sample].sum()
    are_counts = whole or bool(settings.counts_per_photon)
    structure = float(products[0] / (products[1] + 1e-300))
    return Levels(float(noise / counts), float(signal / counts), are_counts, structure)
