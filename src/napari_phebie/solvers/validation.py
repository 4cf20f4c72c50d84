"""The end of a long run: when pixels that it does not fit are predicted no better."""

from dataclasses import replace
from math import prod

import numpy as np

from napari_phebie.backends.base import STEP
from napari_phebie.model.arrays import Real, evenly
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import without_strikes
from napari_phebie.physics.hiding import hidden_pixels
from napari_phebie.solvers.base import Memory, Wrapper
from napari_phebie.solvers.problem import Point

_HIDE_AT, _EVERY, _LOOKS = 40, 10, 3
_WORTHWHILE = 0.004
"""Of the hidden pixels' cost, from the first of those looks to the last."""
_ONE_FRAME_IN, _FEWEST_FRAMES, _ENOUGH_FRAMES, _ENOUGH_PIXELS = 6, 8, 24, 1 << 20
_KEY = "hidden_costs"


class Validating(Wrapper):
    """Hiding pixels can only lower the objective, so it needs no new stage."""

    _costs: tuple[Real, ...] = ()
    """Of each hiding frame, at the last looks."""
    _stage_of_looks = 0

    def step(self, u: Point) -> Point:
        problem, age = self.problem, self.problem.age(u, "solver") + 1
        new = self.inner.step(u)
        if self.stage != self._stage_of_looks:
            self._costs, self._stage_of_looks = (), self.stage
        if not self.settings.stops_by_itself or age < _HIDE_AT or age % _EVERY:
            return new
        if new.estimate.hides_pixels.any():
            self._costs = (*self._costs, self._hidden_costs(new.estimate))[-_LOOKS:]
        elif (hiding := self._hiding(new.estimate)) is not new.estimate:
            sums = problem.backend.update_exit_waves(hiding)
            sums.table[:, STEP] = new.sums.table[:, STEP]
            return replace(new, estimate=hiding, sums=sums)
        return new

    @property
    def is_done(self) -> bool:
        """Only if the gain is surely small, by two standard errors."""
        if len(self._costs) < _LOOKS or not self.settings.stops_by_itself:
            return False
        gains = self._costs[0] - self._costs[-1]
        most = gains.mean() + 2 * gains.std() / np.sqrt(len(gains))
        return bool(most < _WORTHWHILE * self._costs[-1].mean())

    def _hiding(self, estimate: Estimate) -> Estimate:
        kept = np.flatnonzero(~estimate.left_out)
        enough = max(_ENOUGH_FRAMES, _ENOUGH_PIXELS // prod(self.problem.backend.size))
        if (count := min(len(kept) // _ONE_FRAME_IN, enough)) < _FEWEST_FRAMES:
            return estimate
        hides = np.zeros_like(estimate.left_out)
        hides[kept[evenly(len(kept), count)]] = True
        return estimate.moved(hides_pixels=hides)

    def _hidden_costs(self, estimate: Estimate) -> Real:
        backend, costs = self.problem.backend, []
        hidden, frames = hidden_pixels(backend.size), np.flatnonzero(estimate.hides_pixels)
        for which, expected in backend.model.predictions(estimate, frames):
            measured = without_strikes(backend.frames[which], estimate.struck_pixels[which])
            cost = backend.model.detector.cost(expected[:, hidden], measured[:, hidden])
            costs.append(cost.sum(axis=1, dtype=float) * ~estimate.left_out[which])
        return np.concatenate(costs)

    def reset(self) -> None:
        super().reset()
        self._costs = ()

    def remember(self) -> Memory:
        return super().remember() | {_KEY: np.array(self._costs)}

    def recall(self, memory: Memory) -> None:
        super().recall(memory)
        self._costs, self._stage_of_looks = tuple(memory.get(_KEY, ())), self.stage
