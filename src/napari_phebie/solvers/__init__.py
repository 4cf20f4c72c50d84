"""One loop, and one short module an algorithm."""

from napari_phebie.model.settings import SolverName
from napari_phebie.solvers.auto import Auto
from napari_phebie.solvers.base import Solver
from napari_phebie.solvers.difference_map import DifferenceMap, Raar
from napari_phebie.solvers.epie import Epie
from napari_phebie.solvers.phebie import Phebie1, Phebie2

SOLVERS: dict[SolverName, type[Solver]] = {
    "auto": Auto,
    "phebie-1": Phebie1,
    "phebie-2": Phebie2,
    "dm": DifferenceMap,
    "raar": Raar,
    "epie": Epie,
}
