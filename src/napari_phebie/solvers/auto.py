"""Frame-by-frame sweeps start fast and end badly; PHeBIE is the reverse. So chain them."""

from dataclasses import replace

import numpy as np

from napari_phebie.kernels.placement import nearest_pixels, on_whole_pixels
from napari_phebie.kernels.sweep import Steps
from napari_phebie.model.arrays import Array, power
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.epie import swept
from napari_phebie.solvers.gauge import recentred, rescaled, with_brightest_at_one
from napari_phebie.solvers.phebie import Phebie2
from napari_phebie.solvers.raster import raster_pitch, without_grid

_MOST_SWEEPS = 40
_WORTHWHILE_GAIN = 0.15
_CENTRE_EVERY = 20
_TRY_ROUNDING_AT = 19
_UNGRID_AT = (15, 45)  # Seldom, since each costs the inertia built up.


class Auto(Phebie2):
    """Stage 0 sweeps while that pays. Stage 1 is inertial PHeBIE-II."""

    usual_tolerance = 3e-4
    usual_warmup = 1
    _sweeps_left: int

    def step(self, iteration: int, update_probe: bool) -> None:
        if self.stage == 1 or not self._sweep(iteration, update_probe):
            self.stage = 1
            if iteration == _TRY_ROUNDING_AT and not self.settings.refine_positions:
                self._try_whole_pixels()
            super().step(iteration, update_probe)

    def _try_whole_pixels(self) -> None:
        """Several programs simulate at rounded positions, yet store the unrounded ones."""
        start, before = self.estimate, self.objective
        if not on_whole_pixels(start.positions):
            self.move_to(replace(start, positions=nearest_pixels(start.positions)))
            if self.objective < (1 - _WORTHWHILE_GAIN) * before:
                self.inertia.reset()
            else:
                self.move_to(start)

    def _sweep(self, iteration: int, update_probe: bool) -> bool:
        """Whether a sweep was made and kept."""
        if self._sweeps_left == 0:
            return False
        start, before = self.estimate, self.objective
        steps = Steps(0.5 if update_probe else 0.0, 1.0, probe_mix=1.0, object_mix=0.5)
        estimate = swept(self.problem, start, iteration, steps)
        if not (np.isfinite(estimate.probe).all() and np.isfinite(estimate.object).all()):
            return False
        if update_probe and self._may_move:
            estimate = recentred(estimate)
        if update_probe and self._may_scale:
            estimate = with_brightest_at_one(estimate)
        self.move_to(self.feasible(estimate))
        if not self.objective <= before:
            self.move_to(start)
            return False
        self._sweeps_left -= 1
        if iteration >= self.warmup and self.objective > (1 - _WORTHWHILE_GAIN) * before:
            self._sweeps_left = 0
        return True

    def embolden(self, plain: Estimate, iteration: int) -> Estimate:
        if (regauged := self._regauged(plain, iteration)) is not plain:
            self.inertia.reset()
            return self.feasible(regauged)
        if self._may_scale:
            # Not the extrapolated probe, which is always a little stronger: that would add up.
            steady = self.inertia.previous or self.estimate
            plain = rescaled(plain, np.sqrt(power(steady.probe) / power(plain.probe)))
        return super().embolden(plain, iteration)

    def _regauged(self, estimate: Estimate, iteration: int) -> Estimate:
        """Now and then, choose among the estimates that fit equally well."""
        if self._may_move and iteration % _CENTRE_EVERY == 0:
            return recentred(estimate)
        if (
            self._may_scale
            and iteration in _UNGRID_AT
            and (pitch := raster_pitch(self.problem.scan.positions))
        ):
            return without_grid(estimate, pitch)
        return estimate

    @property
    def has_inertia(self) -> bool:
        return True

    @property
    def _may_move(self) -> bool:
        """A support, or a probe that fills its window, leaves no freedom to shift."""
        constraints = self.problem.constraints
        pinned = constraints.probe_support is not None or constraints.object_support is not None
        return not (pinned or self.settings.fix_probe or self.problem.scan.geometry.near_field)

    @property
    def _may_scale(self) -> bool:
        constraints = self.problem.constraints
        pinned = constraints.on_object or np.isfinite(constraints.probe_max)
        return not (pinned or self.settings.fix_probe)

    def remember(self) -> dict[str, Array]:
        return super().remember() | {
            "sweeps_left": np.array(self._sweeps_left),
            "stage": np.array(self.stage),
        }

    def recall(self, memory: dict[str, Array]) -> None:
        super().recall(memory)
        self._sweeps_left = int(memory.get("sweeps_left", _MOST_SWEEPS))
        self.stage = int(memory.get("stage", 0))
