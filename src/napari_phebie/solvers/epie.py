"""Maiden and Rodenburg's ePIE: one frame a step, in a random order."""

import numpy as np

from napari_phebie.backends.base import Steps
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Solver
from napari_phebie.solvers.problem import Point, Problem

BLIND = Steps(probe_step=0.5, object_step=1.0, probe_mix=1.0, object_mix=0.5, may_batch=True)
"""Steps that start well on most scans."""
OBJECT_ONLY = BLIND._replace(probe_step=0.0)


def swept(problem: Problem, u: Point, steps: Steps) -> Estimate:
    """The estimate after one visit to every frame."""
    # Seeded by the iteration, so that a continued run goes on as an unbroken one would.
    rng = np.random.default_rng([problem.settings.seed, u.iteration])
    order = rng.permutation(len(u.estimate.positions))
    return problem.backend.sweep(u.estimate, order, steps, problem.priors)


class Epie(Solver):
    """An iteration is one sweep. The z that it is scored by is P_Z(probe × object)."""

    def step(self, u: Point) -> Point:
        problem = self.problem
        probe_step = float(problem.frees_probe(u))
        steps = Steps(probe_step, 1.0, probe_mix=1.0, object_mix=self.settings.rpie)
        return problem.point_at(swept(problem, u, steps), u.iteration)
