"""Thibault's difference map (Douglas-Rachford), and its relaxation RAAR."""

from dataclasses import replace

from napari_phebie.kernels.frame_loops import Rule
from napari_phebie.kernels.passes import KEEP
from napari_phebie.kernels.pixel_steps import object_step
from napari_phebie.kernels.projections import project_object, project_probe
from napari_phebie.solvers.base import Solver
from napari_phebie.solvers.phebie import floored


class DifferenceMap(Solver):
    """v = P_D(z), then z <- z + P_Z(2v - z) - v. Nothing guarantees that this settles."""

    @property
    def relaxation(self) -> float:
        return 1.0

    def step(self, iteration: int, update_probe: bool) -> None:
        settings, constraints, now = self.settings, self.problem.constraints, self.estimate
        # P_D, approximately: alternate least squares for the x and y that explain z.
        for inner in range(settings.inner_iterations if update_probe else 1):
            if update_probe:
                sums = self.passes.update_exit_waves(now, KEEP) if inner else self.sums
                probe = now.probe - sums.gradient / floored(sums.weight, settings.eta_probe)
                now = replace(now, probe=project_probe(probe, constraints))
            gathered = self.passes.sum_for_object(now)
            lipschitz = floored(gathered.weight, settings.eta_object)
            specimen = object_step(now.object, gathered, lipschitz)
            now = replace(now, object=project_object(specimen, constraints))
        mix = self.relaxation
        self.move_to(now, Rule(mix, 1 - 2 * mix, mix, inner_model=2.0, inner_keep=-1.0))


class Raar(DifferenceMap):
    """z <- r (z + P_Z(2v - z) - v) + (1 - r) v, which has fixed points even with noisy data."""

    @property
    def relaxation(self) -> float:
        return self.settings.relaxation
