"""The two passes over a scan that every whole-scan algorithm is made of."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from napari_phebie.kernels.frame_loops import Rule
from napari_phebie.model.arrays import Complex, Real
from napari_phebie.model.estimate import Estimate

PROJECT = Rule()
"""z <- P_Z(probe × object)"""
KEEP = Rule(keep=1.0, projected=0.0)
"""Leave z as it is; only the sums are wanted."""


class ProbeSums(NamedTuple):
    gradient: Complex
    """Sum over j of conj(y_j) (x y_j - z_j): half the gradient of F in the probe."""
    weight: Real
    """Sum over j of |y_j|²: half the probe's pixel-wise Lipschitz constant."""
    table: Real
    """One row a frame, with the columns that `frame_loops` names."""

    def total(self, column: int) -> float:
        return float(self.table[:, column].sum())


class ObjectSums(NamedTuple):
    total: Complex
    """Sum over j of S_j(conj(x) z_j)."""
    weight: Real
    """Sum over j of S_j |x|²: half the object's pixel-wise Lipschitz constant."""

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.zeros(shape, np.complex64), np.zeros(shape, np.float32))


class Passes(ABC):
    """Owns the exit waves z, wherever they are kept, and returns sums over them."""

    @abstractmethod
    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> ProbeSums: ...

    @abstractmethod
    def sum_for_object(self, estimate: Estimate) -> ObjectSums: ...

    @abstractmethod
    def close(self) -> None:
        """Release threads and memory."""
