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
    project: Callable[[Array], Array],
) -> Array:
    """Lowers the objective if alpha > 1, whatever the closed set."""
    length = (1 / alpha) / np.clip(lipschitz, eta, np.inf)
    return project(value - length * gradient)
