"""Everything that a run leaves behind."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from napari_phebie.model.arrays import Array, Complex, Indices, Mask, Pair, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.settings import Settings

Ending = Literal["unfinished", "finished", "converged", "diverged"]


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    object: Complex
    """(H, W)"""
    probe: Complex
    """(modes, h, w), centred in its window."""
    positions: Real
    """(frames, 2): (row, column) of each window's first pixel in `object`."""
    history: dict[str, Array]
    """One value an iteration under each name."""
    initial_positions: Real
    gains: Real
    """The beam's amplitude in each frame, relative to the probe's."""
    frame_numbers: Indices
    frame_misfits: Real
    detector_mask: Mask
    """True where no frame has a measurement."""
    geometry: Geometry
    settings: Settings
    scan_sources: tuple[Path, ...]
    """The scan's file, then any others that it drew on."""
    ending: Ending
    planned_iterations: int
    """The length that the history would have had, had nothing stopped the run."""
    notes: tuple[str, ...] = ()
    """What the run chose, how well it fits, and advice."""
    solver_memory: dict[str, Array] = field(default_factory=dict)
    """What the solver needs to carry on exactly where it was."""

    def __repr__(self) -> str:
        fit = f", misfit {self.history['misfit'][-1]:.4g}" if self.iterations else ""
        return f"<Result of {self.iterations} iterations of {self.settings.solver}{fit}>"

    @property
    def iterations(self) -> int:
        return len(self.history["misfit"])

    @property
    def scan_path(self) -> Path | None:
        return self.scan_sources[0] if self.scan_sources else None

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.probe, self.object, self.positions, self.gains)

    @property
    def pixel_m(self) -> Pair | None:
        """Height and width of a pixel of probe and object; None without geometry."""
        return self.geometry.pixel_m(size_of(self.probe))
