"""One loop, one short module an algorithm, and wrappers for what we add to the paper."""

from collections.abc import Callable

from napari_phebie.model.settings.solving import SolverName
from napari_phebie.solvers.auto import Regauging, SweepingFirst
from napari_phebie.solvers.base import Solver
from napari_phebie.solvers.bend import Unbending
from napari_phebie.solvers.calibration import Calibrating
from napari_phebie.solvers.difference_map import DifferenceMap, Raar
from napari_phebie.solvers.epie import Epie
from napari_phebie.solvers.extensions import Monotone
from napari_phebie.solvers.inertia import Inertial
from napari_phebie.solvers.phebie import Phebie, Phebie1, Phebie2
from napari_phebie.solvers.problem import Problem
from napari_phebie.solvers.refinement import Refining
from napari_phebie.solvers.rim import TendingRim
from napari_phebie.solvers.screening import Screening
from napari_phebie.solvers.strength import ChoosingStrength
from napari_phebie.solvers.validation import Validating
from napari_phebie.solvers.vortices import Healing


def _as_asked(phebie: Phebie) -> Solver:
    fitting = Calibrating(Refining(phebie))
    return _revising(Monotone(Inertial(fitting) if phebie.settings.inertia else fitting))


def auto_solver(problem: Problem, sweeps_first: bool = True) -> Solver:
    steps = Monotone(Inertial(Calibrating(Refining(Regauging(Phebie2(problem))))))
    return _revising(TendingRim(Healing(SweepingFirst(steps)) if sweeps_first else steps))


def _revising(solver: Solver) -> Solver:
    return ChoosingStrength(Screening(solver))


SOLVERS: dict[SolverName, Callable[[Problem], Solver]] = {
    "auto": lambda problem: Validating(Unbending(auto_solver(problem))),
    "phebie-1": lambda problem: _as_asked(Phebie1(problem)),
    "phebie-2": lambda problem: _as_asked(Phebie2(problem)),
    "dm": DifferenceMap,
    "raar": Raar,
    "epie": Epie,
}
