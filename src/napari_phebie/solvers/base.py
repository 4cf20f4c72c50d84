"""What every algorithm shares. An algorithm itself is one `step`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from napari_phebie.kernels.frame_loops import ABSOLUTE, MISFIT, OBJECTIVE, STEP, Rule
from napari_phebie.kernels.passes import PROJECT, Passes, ProbeSums
from napari_phebie.kernels.pixel_steps import squared_distance
from napari_phebie.kernels.projections import project_object, project_probe
from napari_phebie.model.arrays import Array
from napari_phebie.model.constraints import Constraints
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings


@dataclass(eq=False)
class Problem:
    """Minimise F = sum_j ||S_j(x) y - z_j||² over x in X, y in Y and z in Z."""

    scan: Scan
    settings: Settings
    constraints: Constraints
    passes: Passes


class Solver(ABC):
    """Holds the probe x and object y in `estimate`; the exit waves z are in the passes."""

    estimate: Estimate
    sums: ProbeSums
    """From the pass that last set z."""

    stage = 0
    """Rises when the algorithm changes in mid-run."""
    usual_tolerance = 0.0
    usual_warmup = 2
    """These two apply where the settings leave them unset."""

    def __init__(self, problem: Problem, start: Estimate, memory: dict[str, Array]) -> None:
        self.problem = problem
        self.settings = problem.settings
        self.passes = problem.passes
        tolerance, warmup = self.settings.tolerance, self.settings.warmup
        self.tolerance = self.usual_tolerance if tolerance is None else tolerance
        self.warmup = self.usual_warmup if warmup is None else warmup
        self.restart(start)
        self.recall(memory)

    @abstractmethod
    def step(self, iteration: int, update_probe: bool) -> None:
        """One iteration, ending with `move_to`."""

    @property
    def fully_at_work_from(self) -> int:
        """The iteration before which a flat misfit does not mean convergence."""
        return self.warmup

    def remember(self) -> dict[str, Array]:
        """What `recall` needs, besides the estimate, to carry on as if never stopped."""
        return {}

    def recall(self, memory: dict[str, Array]) -> None:  # noqa: B027
        """Take back what `remember` gave."""

    def restart(self, estimate: Estimate) -> None:
        """Begin from the feasible point nearest to `estimate`."""
        self.move_to(self.feasible(estimate))

    def feasible(self, estimate: Estimate) -> Estimate:
        constraints = self.problem.constraints
        return replace(
            estimate,
            probe=project_probe(estimate.probe, constraints),
            object=project_object(estimate.object, constraints),
        )

    def move_to(self, estimate: Estimate, rule: Rule = PROJECT) -> None:
        """Adopt x and y, and update z from them."""
        self.estimate = estimate
        self.sums = self.passes.update_exit_waves(estimate, rule)

    @property
    def objective(self) -> float:
        return self.sums.total(OBJECTIVE)

    @property
    def misfit(self) -> float:
        return self.sums.total(MISFIT) / float(self.problem.scan.statistics.counts.sum())

    @property
    def r_factor(self) -> float:
        return self.sums.total(ABSOLUTE) / float(self.problem.scan.statistics.amplitude_sums.sum())

    @property
    def frame_misfits(self) -> Array:
        return self.sums.table[:, MISFIT] / np.maximum(self.problem.scan.statistics.counts, 1e-30)

    def step_from(self, before: Estimate) -> float:
        """||u - u_before||² for u = (x, y, z)."""
        now = self.estimate
        return (
            self.sums.total(STEP)
            + squared_distance(now.probe, before.probe)
            + squared_distance(now.object, before.object)
        )
