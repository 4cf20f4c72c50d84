"""What is minimised, and a point on the way."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from napari_phebie.backends.base import (
    ABSOLUTE,
    MISFIT,
    OBJECTIVE,
    PROJECT,
    STEP,
    Backend,
    Rule,
    Sums,
)
from napari_phebie.model.arrays import Array, Real, squared_distance
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.statistics import Statistics
from napari_phebie.physics.priors import Priors


@dataclass(frozen=True, eq=False)
class Point:
    """The paper's u = (x, y, z). The exit waves z stay in the backend, which sums over them."""

    estimate: Estimate
    sums: Sums
    """From the pass that last set z."""
    iteration: int
    penalty: float = 0.0
    """The priors' cost at that time."""
    plain: Estimate | None = None
    """Where the paper's steps alone led, if an extension has moved on from there."""
    jumped: bool = False
    """Whether that was no small move, so that earlier steps say nothing of the next."""

    def moved(self, **blocks: Array) -> "Point":
        return self.at(self.estimate.moved(**blocks))

    def at(self, estimate: Estimate) -> "Point":
        return Point(estimate, self.sums, self.iteration, self.penalty)

    def extended(self, estimate: Estimate, jumped: bool = False) -> Self:
        if estimate is self.estimate:
            return self
        return replace(self, estimate=estimate, plain=self.plain or self.estimate, jumped=jumped)

    def step_from(self, before: "Point") -> float:
        """||u - u_before||²"""
        new, old = self.estimate, before.estimate
        modes, name = min(len(new.probe), len(old.probe)), "specimen"
        if new.specimen.shape != old.specimen.shape:
            name = "object"
        of_probe = squared_distance(new.probe[:modes], old.probe[:modes])
        return (
            of_probe
            + squared_distance(getattr(new, name), getattr(old, name))
            + self.sums.total(STEP)
        )


@dataclass(eq=False)
class Problem:
    """Minimise F = sum_j ||S_j(x) y - z_j||², plus the priors on x and y, for z in Z."""

    backend: Backend
    priors: Priors
    settings: SolvingSettings
    statistics: Statistics
    recorded_positions: Real
    since: Mapping[str, int] = field(default_factory=dict)
    """For each setting that was changed on the way, the iteration from which it has held."""

    def penalty(self, estimate: Estimate) -> float:
        return sum(one.cost(estimate) for one in self.priors.penalties)

    def point_at(self, estimate: Estimate, iteration: int) -> Point:
        """The nearest feasible point, with fresh exit waves."""
        estimate = self.priors.feasible(estimate)
        return Point(
            estimate, self.backend.update_exit_waves(estimate), iteration, self.penalty(estimate)
        )

    def update_exit_waves(self, u: Point, rule: Rule = PROJECT) -> Point:
        sums = self.backend.update_exit_waves(u.estimate, rule)
        return replace(u, sums=sums, penalty=self.penalty(u.estimate))

    def age(self, u: Point, setting: str) -> int:
        """Schedules count from when the setting that asks for them was given."""
        return u.iteration - self.since.get(setting, 0)

    @property
    def warm_from(self) -> int:
        given_at = self.since.get("warmup", 0)
        return given_at + self.settings.effective_warmup

    def is_warm(self, u: Point) -> bool:
        return u.iteration >= self.warm_from

    def frees_probe(self, u: Point) -> bool:
        return self.is_warm(u) and not self.settings.fix_probe

    @property
    def may_shift(self) -> bool:
        """Whether probe and object can move together, and fit just as well."""
        fixed = self.settings.fix_probe or any(s.fixes_shift for s in self.priors.sets.values())
        return self.backend.model.propagator.has_compact_probe and not fixed

    @property
    def may_rescale(self) -> bool:
        return not (
            self.settings.fix_probe or any(s.fixes_scale for s in self.priors.sets.values())
        )

    def objective(self, u: Point) -> float:
        return u.sums.total(OBJECTIVE) + u.penalty

    def misfit(self, u: Point) -> float:
        return _share(u, MISFIT, self.statistics.counts)

    def r_factor(self, u: Point) -> float:
        return _share(u, ABSOLUTE, self.statistics.amplitude_sums)

    def frame_misfits(self, u: Point) -> Real:
        return u.sums.table[:, MISFIT] / np.maximum(self.statistics.counts, 1e-30)


def _share(u: Point, column: int, wholes: Real) -> float:
    kept = ~u.estimate.left_out
    return float(u.sums.table[kept, column].sum() / wholes[kept].sum())
