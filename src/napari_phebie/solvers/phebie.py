"""PHeBIE: a projected gradient step on the probe, one on the object, then the exit waves.

With alpha, beta > 1 each of the three lowers F, whatever the closed sets X and Y.
"""

from dataclasses import replace

import numpy as np

from napari_phebie.kernels.frame_loops import Rule
from napari_phebie.kernels.pixel_steps import object_step
from napari_phebie.kernels.placement import on_whole_pixels
from napari_phebie.kernels.projections import project_object, project_probe
from napari_phebie.model.arrays import Array, Real, intensity
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Solver
from napari_phebie.solvers.inertia import Inertia
from napari_phebie.solvers.refinement import (
    HOLD_SHAPE_UNTIL,
    RELOCATE_AT,
    kept_inside,
    refine_frames,
    with_strays_relocated,
)

_ROUNDING = 1e-7


def block_maxima(weight: Real, side: int) -> Real:
    """Each pixel's value replaced by the largest in its square block."""
    if side == 1:
        return weight
    rows, columns = (np.arange(length) for length in weight.shape)
    maxima = np.maximum.reduceat(np.maximum.reduceat(weight, rows[::side]), columns[::side], axis=1)
    return maxima[np.ix_(rows // side, columns // side)]


def floored(weight: Real, eta: float) -> Real:
    """The paper's L' = max(L, eta), with eta as a fraction of the largest L."""
    return np.maximum(weight, np.float32(max(eta * float(weight.max()), 1e-30)))


class Phebie2(Solver):
    """Every pixel, or every block of `block_size`, steps by its own Lipschitz constant."""

    def lipschitz(self, weight: Real, eta: float) -> Real:
        """Half of L'. The sums are half the gradients, so the 2 cancels."""
        return floored(block_maxima(weight, self.settings.block_size), eta)

    def descend(self, probe_weight: Real | None) -> Estimate:
        """Steps 1 and 2. With no weight, the probe stays."""
        settings, constraints, now = self.settings, self.problem.constraints, self.estimate
        if probe_weight is not None:
            length = 1 / (settings.alpha * self.lipschitz(probe_weight, settings.eta_probe))
            now = replace(
                now, probe=project_probe(now.probe - length * self.sums.gradient, constraints)
            )
        sums = self.passes.sum_for_object(now)
        lipschitz = self.lipschitz(sums.weight, settings.eta_object)
        specimen = object_step(now.object, sums, lipschitz, settings.beta)
        return replace(now, object=project_object(specimen, constraints))

    def step(self, iteration: int, update_probe: bool) -> None:
        start, ceiling = self.estimate, self.objective * (1 + _ROUNDING)
        gamma = self.settings.effective_gamma
        plain = self.descend(self.sums.weight if update_probe else None)
        bold = self.embolden(plain, iteration)
        self.move_to(bold, Rule(inner_model=2 / (2 + gamma), inner_keep=gamma / (2 + gamma)))

        if bold is not plain and not self.objective <= ceiling:
            self.inertia.reset()
            self.move_to(start)
            self.move_to(plain)
        if not self.objective <= ceiling and not on_whole_pixels(start.positions):
            # Sub-pixel shifts couple the probe's pixels, so L is close but no bound. This is one.
            bound = np.square(start.gains).sum() * intensity(start.object).max()
            self.move_to(start)
            self.move_to(
                self.descend(np.full_like(self.sums.weight, bound) if update_probe else None)
            )

    def embolden(self, plain: Estimate, iteration: int) -> Estimate:
        """Add the moves that have no guarantee of their own; `step` checks them."""
        if self.settings.refine_positions and iteration in RELOCATE_AT:
            relocated = with_strays_relocated(plain, self.frame_misfits, self.problem.scan)
            if relocated is not plain:
                self.inertia.reset()
                return relocated
        warm = iteration >= self.warmup
        bold = refine_frames(plain, self.sums, self.problem, iteration) if warm else plain
        if self.has_inertia:
            bold = self.feasible(self.inertia.extrapolate(bold))
        return kept_inside(bold) if self.settings.refine_positions else bold

    @property
    def fully_at_work_from(self) -> int:
        return max(self.warmup, HOLD_SHAPE_UNTIL * self.settings.refine_positions)

    @property
    def has_inertia(self) -> bool:
        return self.settings.inertia

    def restart(self, estimate: Estimate) -> None:
        self.inertia = Inertia()
        super().restart(estimate)

    def remember(self) -> dict[str, Array]:
        return self.inertia.as_arrays()

    def recall(self, memory: dict[str, Array]) -> None:
        self.inertia = Inertia.from_arrays(memory)


class Phebie1(Phebie2):
    """One Lipschitz constant for the whole probe, and one for the whole object."""

    def lipschitz(self, weight: Real, eta: float) -> Real:
        return floored(np.full_like(weight, weight.max()), eta)
