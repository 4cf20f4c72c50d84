"""Extrapolation along the last step, by k / (k + 3) after k steps without a setback."""

from typing import Any

import numpy as np

from napari_phebie.model.arrays import Array
from napari_phebie.model.estimate import BLOCKS, HELD, POSITIVE, Estimate
from napari_phebie.physics.placement import kept_inside
from napari_phebie.solvers.base import Memory
from napari_phebie.solvers.extensions import Extension
from napari_phebie.solvers.problem import Point


class Inertial(Extension):
    _streak = 0
    _previous: Estimate | None = None

    def extend(self, start: Point, u: Point) -> Point:
        previous, self._previous = self._previous, u.estimate
        if previous is None:
            return u
        self._streak += 1
        ahead = extrapolated(u.estimate, previous, self._streak / (self._streak + 3))
        return u.extended(kept_inside(self.problem.priors.feasible(ahead)))

    def reset(self) -> None:
        super().reset()
        self._streak, self._previous = 0, None

    def remember(self) -> Memory:
        own = {"streak": np.array(self._streak), **self._previous.blocks} if self._previous else {}
        return super().remember() | own

    def recall(self, memory: Memory) -> None:
        super().recall(memory)
        if "streak" in memory:
            self._streak = int(memory["streak"])
            blocks: dict[str, Any] = {name: memory[name] for name in BLOCKS if name in memory}
            self._previous = Estimate(**blocks)


def extrapolated(new: Estimate, old: Estimate, weight: float) -> Estimate:
    def ahead(name: str, now: Array, before: Array) -> Array:
        if name in POSITIVE:
            return now * np.clip(now / np.maximum(before, 1e-30), 0.5, 2) ** weight
        return now + weight * (now - before)

    moving = {name: block for name, block in new.blocks.items() if name not in HELD}
    return new.moved(**{name: ahead(name, now, getattr(old, name)) for name, now in moving.items()})
