"""One loop, and the paper's algorithms with their options. `fit` holds the solver `auto`."""

from collections.abc import Callable

from napari_phebie.model.settings.solving import SolverName
from napari_phebie.solvers.base import Solver
from napari_phebie.solvers.calibration import Calibrating
from napari_phebie.solvers.difference_map import DifferenceMap, Raar
from napari_phebie.solvers.epie import Epie
from napari_phebie.solvers.extensions import Monotone
from napari_phebie.solvers.inertia import Inertial
from napari_phebie.solvers.phebie import Phebie, Phebie1, Phebie2
from napari_phebie.solvers.problem import Problem
from napari_phebie.solvers.refinement import Refining
from napari_phebie.solvers.screening import Screening
from napari_phebie.solvers.strength import ChoosingStrength


def _as_asked(phebie: Phebie) -> Solver:
    fitting = Calibrating(Refining(phebie))
    steps = Monotone(Inertial(fitting) if phebie.settings.inertia else fitting)
    return ChoosingStrength(Screening(steps))


SOLVERS: dict[SolverName, Callable[[Problem], Solver]] = {
    "phebie-1": lambda problem: _as_asked(Phebie1(problem)),
    "phebie-2": lambda problem: _as_asked(Phebie2(problem)),
    "dm": DifferenceMap,
    "raar": Raar,
    "epie": Epie,
}
