"""Maiden and Rodenburg's ePIE: one frame a step, in a random order."""

from dataclasses import replace

import numpy as np

from napari_phebie.kernels.sweep import Steps, sweep
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Problem, Solver


def swept(problem: Problem, estimate: Estimate, iteration: int, steps: Steps) -> Estimate:
    """The estimate after one visit to every frame."""
    # Seeded by the iteration, so that a continued run goes on as an unbroken one would.
    order = np.random.default_rng([problem.settings.seed, iteration]).permutation(len(problem.scan))
    probe, specimen = sweep(problem.scan, estimate, order, steps, problem.constraints)
    return replace(estimate, probe=probe, object=specimen)


class Epie(Solver):
    """An iteration is one sweep. The z that it is scored by is P_Z(probe × object)."""

    def step(self, iteration: int, update_probe: bool) -> None:
        steps = Steps(float(update_probe), 1.0, probe_mix=1.0, object_mix=self.settings.rpie)
        self.move_to(self.feasible(swept(self.problem, self.estimate, iteration, steps)))
