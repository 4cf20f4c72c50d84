"""The paper's general method (its sections 2 and 3), for any problem that splits into blocks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_phebie.model.arrays import Array
from napari_phebie.model.errors import PhebieError
from napari_phebie.solvers.step import projected_step

Variables = Mapping[str, Array]


@dataclass(frozen=True)
class Block:
    """One variable of an objective F, with what a step on it needs."""

    name: str
    gradient: Callable[[Variables], Array]
    """Of F in this variable. For a complex one, d/d(real) + i d/d(imaginary)."""
    lipschitz: Callable[[Variables], Array | float]
    """A Lipschitz modulus L of that gradient. An array gives each element its own step,
    which is valid where F and the set both separate over the elements."""
    project: Callable[[Array], Array] = np.asarray
    """Returns a nearest point of the block's closed set, which need not be convex."""
    alpha: float = 1.001
    """Above 1. The step is 1 / (alpha max(L, eta))."""
    eta: float = 1e-12

    def __post_init__(self) -> None:
        if not (self.alpha > 1 and self.eta > 0):
            raise PhebieError(f"Block {self.name} needs alpha above 1 and eta above 0.")


def minimise(
    blocks: Sequence[Block | Sequence[Block]], start: Variables
) -> Iterator[dict[str, Array]]:
    """Yield the variables after each round of projected gradient steps, without end.

    Entries of `blocks` step successively, each from the newest values. An entry that is itself
    a sequence steps in parallel, all from the same values. F never rises, provided that
    blocks which step in parallel do not enter each other's gradients.
    """
    groups = [[entry] if isinstance(entry, Block) else entry for entry in blocks]
    every = [block for group in groups for block in group]
    values = dict(start) | {block.name: block.project(start[block.name]) for block in every}
    while True:
        for group in groups:
            values = values | {block.name: _step(block, values) for block in group}
        yield values


def _step(block: Block, values: Variables) -> Array:
    value, slope = values[block.name], (block.gradient(values), block.lipschitz(values))
    return projected_step(value, *slope, block.alpha, block.eta, block.project)
