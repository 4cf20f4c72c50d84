"""How much misfit photon noise alone would leave."""

from functools import cache

import numpy as np
from scipy.special import gammaln

from napari_phebie.model.arrays import Real


@cache
def _mean_and_variance() -> tuple[Real, Real]:
    """Of the root of a Poisson count, for a range of expected counts."""
    expected, counts = np.geomspace(1e-4, 60, 120), np.arange(200)[:, None]
    mean = (
        np.sqrt(counts) * np.exp(counts * np.log(expected) - expected - gammaln(counts + 1))
    ).sum(axis=0)
    return np.append(0, mean), np.append(0, expected - mean**2)


def noise_misfit(predicted: Real, measured: Real) -> float:
    """The misfit expected of a perfect model, if `measured` counts photons.

    A least-squares amplitude estimates the mean of the root of the counts, so the variance
    is looked up by that; for bright pixels it is 1/4.
    """
    good = ~np.isnan(measured)
    variance = np.interp(np.sqrt(predicted[good]), *_mean_and_variance())
    return float(variance.sum() / measured[good].sum(dtype=float))


def misfit_of_mean(measured: Real) -> float:
    """The misfit of a model without a specimen, which predicts the same for every frame."""
    amplitudes = np.sqrt(measured)
    mean = np.nansum(amplitudes, axis=0) / np.maximum((~np.isnan(measured)).sum(axis=0), 1)
    return float(
        np.nansum((amplitudes - mean) ** 2, dtype=float) / np.nansum(measured, dtype=float)
    )
