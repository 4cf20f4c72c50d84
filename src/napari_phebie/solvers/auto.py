"""Frame-by-frame sweeps start fast and end badly; PHeBIE is the reverse. So chain them."""

import numpy as np

from napari_phebie.kernels.sweep import Steps
from napari_phebie.model.arrays import Array, power
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.epie import swept
from napari_phebie.solvers.gauge import recentred, rescaled, with_brightest_at_one
from napari_phebie.solvers.phebie import Phebie2

_MOST_SWEEPS = 40
_WORTHWHILE_GAIN = 0.05
_CENTRE_EVERY = 20


class Auto(Phebie2):
    """Stage 0 sweeps while that pays. Stage 1 is inertial PHeBIE-II."""

    tolerance = 3e-4
    _sweeps_left: int

    def step(self, iteration: int, update_probe: bool) -> None:
        if self.stage == 1 or not self._sweep(iteration, update_probe):
            self.stage = 1
            super().step(iteration, update_probe)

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
            # Once the object has warmed up, freeing the probe may still pay.
            return False
        self._sweeps_left -= 1
        if iteration >= self.settings.warmup and self.objective > (1 - _WORTHWHILE_GAIN) * before:
            self._sweeps_left = 0
        return True

    def embolden(self, plain: Estimate, iteration: int) -> Estimate:
        if (
            self._may_move
            and iteration % _CENTRE_EVERY == 0
            and (centred := recentred(plain)) is not plain
        ):
            self.inertia.reset()
            return self.feasible(centred)
        if self._may_scale:
            plain = rescaled(plain, np.sqrt(power(self.estimate.probe) / power(plain.probe)))
        return super().embolden(plain, iteration)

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
            "sweeps_left": np.array(0 if self.stage else self._sweeps_left)
        }

    def recall(self, memory: dict[str, Array]) -> None:
        super().recall(memory)
        self._sweeps_left = int(memory.get("sweeps_left", _MOST_SWEEPS))
        self.stage = int("streak" in memory)
