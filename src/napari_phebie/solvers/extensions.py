"""Moves that have no guarantee of their own, and the take-back that keeps PHeBIE's."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from napari_phebie.backends.base import Slope
from napari_phebie.model.arrays import intensity
from napari_phebie.physics.placement import on_whole_pixels
from napari_phebie.solvers.base import Wrapper
from napari_phebie.solvers.phebie import Extend, Phebie, unchanged
from napari_phebie.solvers.problem import Point

_ROUNDING = 1e-7
_CAUTIONS = (2, 8, 64)


class Extension(Wrapper):
    """Moves the point on before its exit waves are updated, so that it costs no further pass."""

    inner: "Phebie | Extension"

    @abstractmethod
    def extend(self, start: Point, u: Point) -> Point:
        """`u` is where the step from `start` has led so far."""

    def step(self, u: Point, extend: Extend = unchanged) -> Point:
        def own_move(proposed: Point) -> Point:
            if proposed.jumped:
                self.reset()
            return extend(proposed if proposed.jumped else self.extend(u, proposed))

        return self.inner.step(u, own_move)

    @property
    def phebie(self) -> Phebie:
        return self.inner if isinstance(self.inner, Phebie) else self.inner.phebie


class Monotone(Wrapper):
    """A step that raises F is made again without the extensions, then with a rigorous L.

    Slices and the Poisson cost have no such L: the step is shortened, and at last not taken.
    """

    inner: Extension

    def step(self, u: Point) -> Point:
        problem = self.problem
        ceiling, new = problem.objective(u) * (1 + _ROUNDING), self.inner.step(u)
        if new.plain and not problem.objective(new) <= ceiling:
            self.reset()
            back = problem.update_exit_waves(u)  # So that the step's length is counted from `u`.
            new = problem.update_exit_waves(back.moved(**new.plain.blocks))
        if problem.objective(new) <= ceiling:
            return new
        is_bilinear = not (len(u.estimate.probe_variations) or u.estimate.is_thick)
        if not (problem.backend.model.detector.is_ideal_for(u.estimate) and is_bilinear):
            return self._shortened(u, ceiling)
        if on_whole_pixels(u.estimate.positions):
            return new
        return self.inner.phebie.step(_with_bounded_curvature(problem.update_exit_waves(u)))

    def _shortened(self, u: Point, ceiling: float) -> Point:
        self.reset()
        for caution in _CAUTIONS:
            new = self.inner.phebie.step(self.problem.update_exit_waves(u), caution=caution)
            if self.problem.objective(new) <= ceiling:
                return new
        return self.problem.update_exit_waves(u)


def _with_bounded_curvature(u: Point) -> Point:
    """Sub-pixel shifts couple the probe's pixels, so its L is close but no bound. This is one."""
    gradient, curvature = u.sums.probe
    bound = np.square(u.estimate.beam_amplitudes).sum() * intensity(u.estimate.object).max()
    return replace(u, sums=u.sums._replace(probe=Slope(gradient, np.full_like(curvature, bound))))
