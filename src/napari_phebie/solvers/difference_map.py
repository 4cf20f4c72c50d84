"""Thibault's difference map (Douglas-Rachford), and its relaxation RAAR."""

from napari_phebie.backends.base import KEEP, Rule
from napari_phebie.solvers.base import Alternating
from napari_phebie.solvers.problem import Point


class DifferenceMap(Alternating):
    """v = P_D(z), then z <- z + P_Z(2v - z) - v. Nothing guarantees that this settles."""

    @property
    def relaxation(self) -> float:
        return 1.0

    def step(self, u: Point) -> Point:
        problem, mix = self.problem, self.relaxation
        # P_D, approximately: alternate least squares for the x and y that explain z.
        for inner in range(self.settings.inner_iterations if problem.frees_probe(u) else 1):
            u = problem.update_exit_waves(u, KEEP) if inner else u
            u = u.moved(probe=self.descend(u, "probe"))
            u = u.moved(object=self.descend(u, "object"))
        rule = Rule(mix, 1 - 2 * mix, mix, inner_model=2.0, inner_keep=-1.0)
        return problem.update_exit_waves(u, rule)


class Raar(DifferenceMap):
    """z <- r (z + P_Z(2v - z) - v) + (1 - r) v, which has fixed points even with noisy data."""

    @property
    def relaxation(self) -> float:
        return self.settings.relaxation
