"""L-BFGS in PHeBIE's metric, with PHeBIE's projected step as its safeguard.

`solvers.general.minimise` would need a pass, and a rigorous Lipschitz constant, for each block.
Here one pass serves all blocks, and a step that does not lower the objective is not taken.
"""

from collections import deque

import numpy as np

from napari_phebie.fit.objective import Evaluation, Objective
from napari_phebie.model.arrays import Real
from napari_phebie.solvers.base import Memory

_FIRST_LENGTH = 0.5
"""Probe and object step at once, and either could mend the same residual."""
_TRIES = 3
_TRIAL_STEPS = 16
"""Enough for new unknowns to show most of their worth."""
PAIR = "pair_"


class Optimiser:
    def __init__(self, objective: Objective, pairs: int) -> None:
        self.objective = objective
        self._pairs: deque[tuple[Real, Real]] = deque(maxlen=pairs)
        """Past steps, each with the change of gradient that it made."""

    def step(self, here: Evaluation) -> Evaluation:
        """`here` itself if no step leads down, as at the limit of the arithmetic."""
        gradient = here.gradient
        if self._pairs and len(self._pairs[0][0]) != len(gradient):
            self.forget()
        if self._pairs and (
            there := self._along(self._quasi_newton(here, gradient), here, gradient)
        ):
            return there
        self.forget()
        projected = self.objective.divided(gradient, here) * np.float32(-_FIRST_LENGTH)
        return self._along(projected, here, gradient, 2 * _TRIES) or here

    def reaching(self, bar: float, here: Evaluation) -> Evaluation | None:
        """A trial from a new place. It is given up once its pace shows it to be hopeless."""
        self.forget()
        values = [here.value]
        while not here.value < bar:
            values.append((here := self.step(here)).value)
            pace = (values[-4] - here.value) / 3 if len(values) > 3 else np.inf
            if not here.value - bar < pace * (_TRIAL_STEPS - len(values)):
                self.forget()
                return None
        return here

    def forget(self) -> None:
        self._pairs.clear()

    def _quasi_newton(self, here: Evaluation, gradient: Real) -> Real:
        """The two-loop recursion."""
        direction, shares = -gradient, []
        bends = [_dot(*pair) for pair in self._pairs]
        for (step, change), bend in zip(reversed(self._pairs), reversed(bends), strict=True):
            shares.append(_dot(step, direction) / bend)
            direction -= np.float32(shares[-1]) * change
        latest = self._pairs[-1][1]
        length = bends[-1] / _dot(latest, self.objective.divided(latest, here))
        direction = np.float32(length) * self.objective.divided(direction, here)
        for (step, change), bend, share in zip(self._pairs, bends, reversed(shares), strict=True):
            direction += np.float32(share - _dot(change, direction) / bend) * step
        return direction

    def _along(
        self, step: Real, here: Evaluation, gradient: Real, tries: int = _TRIES
    ) -> Evaluation | None:
        """A step that is too long is cut to the lowest point of a parabola."""
        for _ in range(tries):
            if not 0 < (fall := -2 * _dot(gradient, step)) < np.inf:
                return None
            with np.errstate(all="ignore"):  # A step that overflows is shortened like any other.
                there = self.objective.at(self.objective.moved(here, step))
            if there.value < here.value:
                if _dot(step, change := there.gradient - gradient) > 0:
                    self._pairs.append((step, change))
                return there
            share = np.nan_to_num(fall / (2 * (there.value - here.value + fall)))
            step = step * np.float32(np.clip(share, 0.05, 0.5))
        return None

    def remember(self) -> Memory:
        pairs = enumerate(self._pairs)
        return {f"{PAIR}{i}_{k}": one for i, pair in pairs for k, one in enumerate(pair)}

    def recall(self, memory: Memory) -> None:
        count = sum(key.startswith(PAIR) for key in memory) // 2
        self._pairs.extend((memory[f"{PAIR}{i}_0"], memory[f"{PAIR}{i}_1"]) for i in range(count))


def _dot(one: Real, other: Real) -> float:
    """Not by BLAS, whose threads would take cores from the passes."""
    return float(np.einsum("i,i", one, other))
