"""Changes of the model in mid-run. Each starts a new stage of the history."""

from abc import abstractmethod

from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Wrapper
from napari_phebie.solvers.problem import Point


class Revising(Wrapper):
    _revisions = 0

    @abstractmethod
    def revised(self, u: Point) -> Estimate:
        """With a held block changed, or moved to where F may be higher. Else `u.estimate`."""

    def step(self, u: Point) -> Point:
        if (estimate := self.revised(u)) is not u.estimate:
            self._revisions += 1
            self.reset()
            u = self.problem.point_at(estimate, u.iteration)
        return self.inner.step(u)

    @property
    def stage(self) -> int:
        return self.inner.stage + self._revisions
