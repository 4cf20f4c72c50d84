"""Gaussian penalties, sum weight × x², whose weights the data set by their evidence."""

import numpy as np

from napari_phebie.model.arrays import Array, Indices, Real

_STIFFEST = 30.0
"""Times the curvature. Unknowns then keep a thirtieth of their size, from which they can regrow."""
_ROUNDS = 4
_MARKED = 0.1
"""A smaller change of the unknowns' freedom is not worth a new stage of the history."""


def weights_for(free: Real, curvatures: Real | float, noise: float, groups: Indices) -> Real:
    """One for each unknown, equal within a group. `free` is what they would be unpenalised.

    A group's variance is that of its values less their noise, so an absent flaw's falls to 0.
    """
    curvatures = np.broadcast_to(curvatures, free.shape) + 1e-30
    weights, excess = np.full(free.shape, curvatures.mean()), free**2 - noise / curvatures
    for _ in range(_ROUNDS):
        trust = freedom(curvatures, weights) ** 2
        sums = (np.bincount(groups.ravel(), one.ravel()) for one in (trust * excess, trust))
        variances = (next(sums) / (next(sums) + 1e-300))[groups]
        weights = noise / np.maximum(variances, noise / (_STIFFEST * curvatures.mean()))
    return weights


def freedom(curvatures: Array | float, weights: Real) -> Real:
    """The share of each unknown that the data decide."""
    return curvatures / (curvatures + weights)


def evidence(free: Real, curvatures: Real | float, noise: float, weights: Real) -> float:
    """What the unknowns gain, less Occam's charge for them."""
    falls = curvatures * free**2 * freedom(curvatures, weights)
    return float((falls - noise * np.log1p(curvatures / weights)).sum())


def differ(curvatures: Real | float, old: Real, new: Real) -> bool:
    """Slight weights matter too, for what probe and object could stand in for."""
    loosest = np.mean(curvatures) > np.minimum(old, new)
    is_far = loosest & (abs(np.log(new / old)) > 1)
    return bool(
        is_far.any() or abs(freedom(curvatures, new) - freedom(curvatures, old)).mean() > _MARKED
    )


def is_far(old: float, new: float) -> bool:
    """For a single weight."""
    return not old / 1.4 < new < old * 1.4
