"""PHeBIE: a projected gradient step on the probe, one on the object, then the exit waves.

With alpha, beta > 1 each of the three lowers F, whatever the closed sets X and Y.
"""

from collections.abc import Callable

from napari_phebie.backends.base import Rule
from napari_phebie.model.arrays import Real
from napari_phebie.physics.lipschitz import in_blocks
from napari_phebie.solvers.base import Alternating
from napari_phebie.solvers.problem import Point

Extend = Callable[[Point], Point]


def unchanged(u: Point) -> Point:
    return u


class Phebie(Alternating):
    def step(self, u: Point, extend: Extend = unchanged, caution: float = 1.0) -> Point:
        """The paper's box. An `Extension` adds its move by `extend`; `caution` shortens steps."""
        u = u.moved(probe=self.descend(u, "probe", caution))
        u = u.at(u.estimate.with_specimen(self.descend(u, "object", caution)))
        return self.update_exit_waves(extend(u))

    def update_exit_waves(self, u: Point) -> Point:
        """z <- P_Z((2 x y + gamma z) / (2 + gamma))"""
        gamma = self.settings.effective_gamma
        rule = Rule(inner_model=2 / (2 + gamma), inner_keep=gamma / (2 + gamma))
        return self.problem.update_exit_waves(u, rule)

    def alpha(self, block: str) -> float:
        return self.settings.alpha if block == "probe" else self.settings.beta


class Phebie1(Phebie):
    """One Lipschitz constant for the whole probe, and one for the whole object."""

    def lipschitz(self, curvature: Real) -> Real:
        return curvature.max(keepdims=True)


class Phebie2(Phebie):
    """One for every pixel, or for every square of `block_size`."""

    def lipschitz(self, curvature: Real) -> Real:
        return in_blocks(curvature, self.settings.block_size)
