"""Side trials on a few neighbouring frames, which leave the run as it was."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from napari_phebie.backends.local import local_backend
from napari_phebie.model.arrays import Indices
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Frames
from napari_phebie.solvers.extensions import Monotone
from napari_phebie.solvers.inertia import Inertial
from napari_phebie.solvers.phebie import Phebie2
from napari_phebie.solvers.problem import Point, Problem


class Patch:
    """The object alone is fitted, as fast as PHeBIE-II can."""

    def __init__(self, problem: Problem, start: Estimate) -> None:
        self._problem, self.estimate = problem, start

    def fit(self, steps: int) -> Point:
        solver, u = (
            Monotone(Inertial(Phebie2(self._problem))),
            self._problem.point_at(self.estimate, 0),
        )
        for _ in range(steps):
            u = solver.step(u).moved()
        self.estimate = u.estimate
        return u


@contextmanager
def patch_of(
    problem: Problem, estimate: Estimate, which: Indices, frames: Frames
) -> Iterator[Patch]:
    """`frames` are what is to be fitted at the positions `which`."""
    (part, box), backend, objects = (
        estimate.patch(which),
        problem.backend,
        problem.priors.object_set,
    )
    if objects.support is not None:
        objects = replace(objects, support=objects.support[box])
    priors = replace(problem.priors, object_set=objects)
    settings = problem.settings.replace(
        fix_probe=True, gamma=0, block_size=1, beta=1.001, eta_object=1e-3
    )
    with closing(
        local_backend(frames, backend.model, backend.regime._replace(refining=False))
    ) as passes:
        yield Patch(Problem(passes, priors, settings, problem.statistics, part.positions), part)
