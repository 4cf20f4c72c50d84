"""The fit of one scan, as a solver: sweeps while they pay, and then `Fit`."""

from typing import Any

import numpy as np

from napari_phebie.backends.base import OBJECTIVE, Sums
from napari_phebie.fit.fit import Fit
from napari_phebie.fit.objective import Evaluation, Part
from napari_phebie.fit.sweeps import rehearsed, swept
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.physics.placement import nearest_pixels, on_whole_pixels
from napari_phebie.solvers.base import Memory, Solver
from napari_phebie.solvers.epie import BLIND, OBJECT_ONLY
from napari_phebie.solvers.problem import Point, Problem

_WORTHWHILE_FALL = 0.15
"""Of the objective, in one sweep. Steps gain as much, and more surely."""
_SETTLING = 30
"""Iterations that a changed setting gets to show its worth, whatever the tolerance."""


def on_another_grid(memory: Memory) -> Memory:
    """What still holds."""
    kept = {key: one for key, one in memory.items() if key.endswith((".edge", ".effort"))}
    return kept | {"sweeps": np.array(False)}


class Auto(Solver):
    def __init__(self, problem: Problem, scan: Scan, pairs: int) -> None:
        """`scan` is in photons. The optimiser may keep so many `pairs` of past steps."""
        super().__init__(problem)
        self._part, self._sweeps = Part(problem, scan), True
        self._fit = Fit([self._part], pairs)
        self._here: Evaluation | None = None
        self._estimate: Estimate | None = None

    def point_at(self, estimate: Estimate, iteration: int) -> Point:
        self._estimate = estimate = self.problem.priors.feasible(estimate)
        self._here = None
        table = self._part.slopes(estimate, ()).table
        return Point(estimate, Sums.of_table(table), iteration, self.problem.penalty(estimate))

    def step(self, u: Point) -> Point:
        if self._sweeps and (new := self._sweep(u)):
            return new
        self._sweeps = False
        self._hold_the_probe(self.settings.warmup is not None and not self.problem.is_warm(u))
        here = self._here or self._fit.start((u.estimate,))
        self._here = here = self._fit.step(here)
        if self._fit.course.steps == 0 and self._fit.course.rounds == 1:
            self._here = here = self._on_whole_pixels_if_better(here)
        table, self._estimate = here.slopes[0].table, here.estimates[0]
        return Point(
            self._estimate,
            Sums.of_table(table),
            u.iteration,
            here.value - table[:, OBJECTIVE].sum(),
        )

    def _hold_the_probe(self, holds: bool) -> None:
        """For a warm-up that sweeps could not make."""
        setup = self._part.setup
        if (holds or self.settings.fix_probe) != setup.settings.fix_probe:
            setup.settings, self._here = self.settings.replace(fix_probe=holds), None
            self._fit.forget()

    def _sweep(self, u: Point) -> Point | None:
        """None if it does not lower the objective."""
        problem, start = self.problem, u.estimate
        if start.is_thick or start.beam_tilts.size or start.beam_defocus.size or start.response:
            return None
        start = rehearsed(problem, start) if self.settings.rehearses and u.iteration == 0 else start
        estimate = swept(
            problem, start, [BLIND if problem.frees_probe(u) else OBJECT_ONLY], u.iteration
        )
        new, is_warm = self.point_at(estimate, u.iteration) if estimate else u, problem.is_warm(u)
        before, after = problem.objective(u), problem.objective(new)
        if not after < before:
            return None if is_warm else u
        self._sweeps = not is_warm or after < (1 - _WORTHWHILE_FALL) * before
        return new

    def _on_whole_pixels_if_better(self, here: Evaluation) -> Evaluation:
        """Several programs simulate at rounded positions, yet store the unrounded ones."""
        (estimate,) = here.estimates
        if on_whole_pixels(estimate.positions) or self.settings.refine_positions:
            return here
        rounded = self._fit.objective.at(
            (estimate.moved(positions=nearest_pixels(estimate.positions)),)
        )
        return rounded if rounded.value < (1 - _WORTHWHILE_FALL) * here.value else here

    @property
    def choices(self) -> dict[str, Any]:
        return self._fit.selections[0].choices(self._estimate) if self._estimate else {}

    @property
    def stage(self) -> int:
        return self._fit.course.stage

    @property
    def fully_at_work_from(self) -> int:
        changes = (one + _SETTLING for one in self.problem.since.values())
        return max([super().fully_at_work_from, *changes])

    @property
    def is_done(self) -> bool:
        return self.settings.stops_by_itself and self._fit.has_converged

    def reset(self) -> None:
        self._part.take(self.problem, self._part.setup.scan)
        self._fit.forget()

    def remember(self) -> Memory:
        return self._fit.remember() | {"sweeps": np.array(self._sweeps)}

    def recall(self, memory: Memory) -> None:
        """A run of an earlier release has a stage, which is 0 while it sweeps."""
        self._sweeps = bool(memory.get("sweeps", not memory.get("stage", 0)))
        if "sweeps" in memory:
            self._fit.recall(memory)
