"""Keeps the object near empty space where there is too little light to tell otherwise."""

from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from napari_phebie.backends.base import MISFIT
from napari_phebie.model.arrays import Array, Real, intensity
from napari_phebie.model.estimate import Estimate, typical_dose
from napari_phebie.solvers.base import Memory, Wrapper
from napari_phebie.solvers.problem import Point

_SCARCE = 0.04
"""Of the typical dose. Better-lit pixels are left alone."""
_NOISES = 12
_KEY = "rim_weights"


class NearEmpty(NamedTuple):
    """sum weights × |object - 1|²"""

    weights: Real

    def cost(self, estimate: Estimate) -> float:
        return float(
            np.einsum("ij,ij->i", self.weights, intensity(estimate.specimen - 1)).sum(dtype=float)
        )

    def slope(self, block: str, estimate: Estimate) -> tuple[Array, Array] | None:
        return (self.weights * (estimate.specimen - 1), self.weights) if block == "object" else None


class TendingRim(Wrapper):
    """The pull is as strong as the misfit of a few pixels, so it yields to any real evidence.

    Its weights only ever fall, so that changing them cannot raise the objective.
    """

    _weights: Real | None = None

    def step(self, u: Point) -> Point:
        age = self.problem.age(u, "solver")
        if self._weights is None or age.bit_count() == 1:
            wanted = self._wanted(u)
            self._adopt(wanted if self._weights is None else np.minimum(self._weights, wanted))
            u = replace(u, penalty=self.problem.penalty(u.estimate))
        return self.inner.step(u)

    def _wanted(self, u: Point) -> Real:
        dose = u.estimate.illumination()
        scarce = max(_SCARCE * typical_dose(dose), 1e-30)
        a_pixel = float(np.median(u.sums.table[:, MISFIT])) / prod(self.problem.backend.size)
        weights = min(_NOISES * a_pixel, scarce) * np.maximum(1 - dose / scarce, 0)
        support = self.problem.priors.object_set.support
        return weights if support is None else weights * support

    def _adopt(self, weights: Real) -> None:
        self._weights, self.problem.rim = weights, NearEmpty(weights)

    def remember(self) -> Memory:
        return super().remember() | {_KEY: np.zeros(0) if self._weights is None else self._weights}

    def recall(self, memory: Memory) -> None:
        super().recall(memory)
        if _KEY not in memory and memory.keys() & self.inner.remember().keys():
            self._adopt(np.zeros((1, 1), np.float32))  # A run of format 1 goes on as it was.
        elif _KEY in memory and memory[_KEY].size:
            self._adopt(memory[_KEY])
