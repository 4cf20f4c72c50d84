"""What `auto` wraps around inertial PHeBIE-II."""

import numpy as np

from napari_phebie.model.arrays import power
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.placement import nearest_pixels, on_whole_pixels
from napari_phebie.solvers.base import Memory, Wrapper
from napari_phebie.solvers.epie import BLIND, OBJECT_ONLY, swept
from napari_phebie.solvers.extensions import Extension
from napari_phebie.solvers.gauge import recentred, rescaled, with_brightest_at_one
from napari_phebie.solvers.problem import Point
from napari_phebie.solvers.raster import raster_pitch, without_grid

_MOST_SWEEPS = 40
_WORTHWHILE_FALL = 0.15
_REHEARSAL_FRAMES, _REHEARSALS = 48, 6
_CENTRE_EVERY = 20
_TRY_ROUNDING_AT = 19
_UNGRID_AT = (15, 45)  # Seldom, since each costs the inertia built up.


class SweepingFirst(Wrapper):
    """Frame-by-frame sweeps start fast and end badly; PHeBIE is the reverse. So chain them."""

    _sweeps_left, _stage = _MOST_SWEEPS, 0

    @property
    def stage(self) -> int:
        return self._stage

    def step(self, u: Point) -> Point:
        may_sweep = self.stage == 0 and self._sweeps_left and not u.estimate.is_thick
        if may_sweep and (new := self._sweep(u)):
            return new
        self._stage = 1
        if self.problem.age(u, "solver") == _TRY_ROUNDING_AT and not self.settings.refine_positions:
            u = self._on_whole_pixels_if_better(u)
        return self.inner.step(u)

    def _sweep(self, u: Point) -> Point | None:
        """None, with z as it was, if the sweep does not lower F."""
        problem, blind = self.problem, self.problem.frees_probe(u)
        is_first = self.settings.rehearses and u.iteration == 0
        start = u.at(self._rehearsed(u.estimate)) if is_first else u
        estimate = swept(problem, start, BLIND if blind else OBJECT_ONLY)
        if not (np.isfinite(estimate.probe).all() and np.isfinite(estimate.object).all()):
            return None
        if blind and problem.may_shift:
            estimate = recentred(estimate)
        if blind and problem.may_rescale:
            estimate = with_brightest_at_one(estimate)
        new = problem.point_at(estimate, u.iteration)
        if not problem.objective(new) <= problem.objective(u):
            problem.update_exit_waves(u)
            return None
        pays = self._is_clearly_better(new, u) or not problem.is_warm(u)
        self._sweeps_left = self._sweeps_left - 1 if pays else 0
        return new

    def _rehearsed(self, start: Estimate) -> Estimate:
        """After sweeps over the middle of the scan, which settle the probe in next to no time."""
        problem, estimate = self.problem, start
        away = np.linalg.norm(start.positions - np.median(start.positions, axis=0), axis=1)
        middle, rng = (
            np.argsort(away)[:_REHEARSAL_FRAMES],
            np.random.default_rng(self.settings.seed),
        )
        for steps in [OBJECT_ONLY] + [BLIND] * _REHEARSALS:
            estimate = problem.backend.sweep(
                estimate, rng.permutation(middle), steps, problem.priors
            )
        return estimate

    def _on_whole_pixels_if_better(self, u: Point) -> Point:
        """Several programs simulate at rounded positions, yet store the unrounded ones."""
        if on_whole_pixels(positions := u.estimate.positions):
            return u
        rounded = self.problem.update_exit_waves(u.moved(positions=nearest_pixels(positions)))
        if not self._is_clearly_better(rounded, u):
            return self.problem.update_exit_waves(u)
        self.reset()
        return rounded

    def _is_clearly_better(self, new: Point, old: Point) -> bool:
        return self.problem.objective(new) < (1 - _WORTHWHILE_FALL) * self.problem.objective(old)

    def remember(self) -> Memory:
        own = {"sweeps_left": np.array(self._sweeps_left), "stage": np.array(self.stage)}
        return super().remember() | own

    def recall(self, memory: Memory) -> None:
        super().recall(memory)
        self._sweeps_left = int(memory.get("sweeps_left", _MOST_SWEEPS))
        self._stage = int(memory.get("stage", 0))


class Regauging(Extension):
    """Chooses among the estimates that fit equally well."""

    _probe_power = 0.0

    def extend(self, start: Point, u: Point) -> Point:
        if (regauged := self._now_and_then(u)) is not u.estimate:
            return u.extended(self.problem.priors.feasible(regauged), jumped=True)
        if not self.problem.may_rescale:
            return u
        # Held, since an extrapolated probe is always a little stronger, and that would add up.
        self._probe_power = self._probe_power or power(start.estimate.probe)
        factor = np.sqrt(self._probe_power / power(u.estimate.probe))
        return u.extended(rescaled(u.estimate, factor))

    def _now_and_then(self, u: Point) -> Estimate:
        problem, age = self.problem, self.problem.age(u, "solver")
        if problem.may_shift and age % _CENTRE_EVERY == 0:
            return recentred(u.estimate)
        due = problem.may_rescale and age in _UNGRID_AT and not u.estimate.is_thick
        pitch = due and raster_pitch(problem.recorded_positions)
        return without_grid(u.estimate, pitch) if pitch else u.estimate

    def reset(self) -> None:
        super().reset()
        self._probe_power = 0.0

    def remember(self) -> Memory:
        return super().remember() | {"probe_power": np.array(self._probe_power)}

    def recall(self, memory: Memory) -> None:
        super().recall(memory)
        self._probe_power = float(memory.get("probe_power", 0))
