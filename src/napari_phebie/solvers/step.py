"""The one projected gradient step, of the solvers and of the general method."""

from collections.abc import Callable

import numpy as np

from napari_phebie.model.arrays import Array


def projected_step(
    value: Array,
    gradient: Array,
    lipschitz: Array | float,
    alpha: float,
    eta: float,
    prox: Callable[[Array, Array], Array],
) -> Array:
    """Lowers the objective if alpha > 1, whatever the closed set. `prox` is given the length."""
    length = (1 / alpha) / np.clip(lipschitz, eta, np.inf)
    return prox(value - length * gradient, length)
