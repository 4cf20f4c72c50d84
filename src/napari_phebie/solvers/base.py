"""What every algorithm shares. An algorithm itself is one `step`."""

from abc import ABC, abstractmethod
from typing import Any

from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.lipschitz import of_slices_together
from napari_phebie.solvers.problem import Point, Problem
from napari_phebie.solvers.step import projected_step

Memory = dict[str, Array]


class Solver(ABC):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings = problem, problem.settings

    @abstractmethod
    def step(self, u: Point) -> Point:
        """One iteration, which ends with an update of the exit waves."""

    def point_at(self, estimate: Estimate, iteration: int) -> Point:
        """The nearest feasible point, from which it can step."""
        return self.problem.point_at(estimate, iteration)

    @property
    def choices(self) -> dict[str, Any]:
        """For each setting that it may choose, what it has chosen so far, or None."""
        return {}

    @property
    def stage(self) -> int:
        """The history's, which rises when the algorithm or the model changes in mid-run."""
        return 0

    @property
    def fully_at_work_from(self) -> int:
        """The iteration before which a flat misfit does not mean convergence."""
        return self.problem.warm_from

    @property
    def is_done(self) -> bool:
        """Whether it knows that further steps would gain nothing, though the misfit may fall."""
        return False

    def reset(self) -> None:  # noqa: B027
        """Forget the steps so far, since the next does not follow on from them."""

    def remember(self) -> Memory:
        """What `recall` needs, besides the estimate, to carry on as if never stopped."""
        return {}

    def recall(self, memory: Memory) -> None:  # noqa: B027
        """Take back what `remember` gave."""


class Alternating(Solver):
    """Steps on one block at a time, from sums over the whole scan."""

    def alpha(self, block: str) -> float:
        """At 1, a step with pixel-wise Lipschitz constants is the least-squares fit."""
        return 1.0

    def lipschitz(self, curvature: Real) -> Real:
        return curvature

    def descend(self, u: Point, block: str, caution: float = 1.0) -> Array:
        """The block's next value. A slope holds half of the gradient and of L, so the 2 cancels."""
        problem, value = (
            self.problem,
            u.estimate.specimen if block == "object" else u.estimate.probe,
        )
        if block == "object":
            slope, eta = problem.backend.object_slope(u.estimate), self.settings.eta_object
        elif problem.frees_probe(u):
            slope, eta = u.sums.probe, self.settings.eta_probe
        else:
            return value
        gradient, curvature = slope
        if block == "object" and u.estimate.is_thick:
            curvature = of_slices_together(curvature, value)
        for more in filter(
            None, (one.slope(block, u.estimate) for one in problem.priors.penalties)
        ):
            gradient, curvature = gradient + more[0], curvature + more[1]
        lipschitz, project = self.lipschitz(curvature), problem.priors.sets[block].prox
        floor, alpha = max(eta * float(lipschitz.max()), 1e-30), caution * self.alpha(block)
        return projected_step(value, gradient, lipschitz, alpha, floor, project)


class Wrapper(Solver):
    """Adds to another solver, and leaves to it whatever it does not add."""

    def __init__(self, inner: Solver) -> None:
        super().__init__(inner.problem)
        self.inner = inner

    @property
    def stage(self) -> int:
        return self.inner.stage

    @property
    def fully_at_work_from(self) -> int:
        return self.inner.fully_at_work_from

    def reset(self) -> None:
        self.inner.reset()

    def remember(self) -> Memory:
        return self.inner.remember()

    def recall(self, memory: Memory) -> None:
        self.inner.recall(memory)
