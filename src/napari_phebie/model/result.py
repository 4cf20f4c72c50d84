"""Everything that a run leaves behind."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from napari_phebie.model.agreement import Agreement, Grade
from napari_phebie.model.arrays import Array, Indices, Mask, Pair, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.look import Look
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.readout import Readout
from napari_phebie.model.resolution import Resolution
from napari_phebie.model.scan import Scan, Stamp
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.words import counted

Ending = Literal["unfinished", "finished", "converged", "diverged"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Estimate):
    """The outcome of `reconstruct`: `object`, `probe`, `positions`, `history` and more."""

    history: dict[str, Array]
    """One value an iteration under each name."""
    initial_positions: Real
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
    """What the run chose."""
    headline: str = ""
    """The grade and the measured error, in words."""
    grade: Grade | None = None
    """None if nothing was measured."""
    findings: tuple[Finding, ...] = ()
    """Largest effect first."""
    caveat: str = ""
    """What these data cannot tell."""
    agreement: Agreement | None = None
    earlier_legs: tuple[tuple[int, Settings], ...] = ()
    """Where settings changed along the way: the iterations done by then, and the old settings."""
    resolution: Resolution | None = None
    solver_memory: dict[str, Array] = field(default_factory=dict)
    """What the solver needs to carry on exactly where it was."""
    readout: Readout = Readout()  # noqa: RUF009
    example_frame: Real = field(default_factory=lambda: np.zeros((0, 0), np.float32))
    """The measured frame of `example_row`, so that a report needs no scan. Empty in format 1."""
    scan_stamps: tuple[Stamp, ...] = ()
    """The state in which `scan_sources` were read."""
    origin_px: Real = field(default_factory=lambda: np.zeros(2))
    """What to add to `positions` to get the stage's coordinates. 0 before format 4."""
    look: Look | None = None
    """How the window showed it when it was saved."""
    hides_pixels: Mask = field(default_factory=lambda: np.zeros(0, bool))
    """Frames in which a run of format 3 kept a few pixels out of its fit."""

    def __repr__(self) -> str:
        return f"<Result of {self.iterations} iterations of {self.settings.solver}{self._fit}>"

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HDF5 file. An existing file is replaced only once the new one is complete."""
        from napari_phebie.io.results import write_result

        write_result(self, Path(path).expanduser())

    @property
    def last_record(self) -> dict[str, float]:
        """Empty before the first iteration."""
        return {name: float(values[-1]) for name, values in self.history.items() if len(values)}

    @property
    def _fit(self) -> str:
        return f", misfit {self.last_record['misfit']:.4g}" if self.iterations else ""

    @property
    def iterations(self) -> int:
        return len(self.history["misfit"])

    @property
    def example_row(self) -> int:
        """Of the frame whose fit is the median."""
        return int(np.argsort(self.frame_misfits, kind="stable")[len(self.frame_misfits) // 2])

    def is_of(self, scan: Scan) -> bool:
        """Whether it lies on this scan's grids, so that the two can be compared or continued."""
        return bool(
            (size_of(self.probe), self.object.shape) == (scan.frame_size, scan.object_size)
            and np.array_equal(self.frame_numbers, scan.frame_numbers)
            and np.ptp(offsets := self.initial_positions - scan.positions, axis=0).max() < 2e-3
            and abs(offsets).max() < 1  # A twin lies a fraction of a pixel off.
        )

    def is_same_run(self, other: "Result") -> bool:
        """Whether both are one run at one moment; no two runs take exactly the same times."""
        return np.array_equal(self.history["seconds"], other.history["seconds"])

    def goes_on_from(self, earlier: "Result | None") -> bool:
        """Whether its latest run was begun to continue `earlier`, or afresh if that is None."""
        begun_at = self.planned_iterations - self.settings.iterations
        before = earlier.history["seconds"] if earlier else ()
        return np.array_equal(self.history["seconds"][:begun_at], before)

    def saw_the_files_of(self, scan: Scan) -> bool:
        """False if a scan was measured again under its old name."""
        return self.scan_path == scan.path and self.scan_stamps in ((), scan.stamps)

    def answers(self, asked: Settings) -> bool:
        """Whether it is what `asked` leads to, sooner or later."""
        if asked.find_orientation:
            asked = asked.replace(find_orientation=False, **Orientation.of(self.settings)._asdict())
        either = (self.asked, self.settings)
        return any(one.agrees_with(asked, ~Effect.INCIDENTAL) for one in either)

    @property
    def asked(self) -> Settings:
        """The settings without `auto`'s choices."""
        return self.settings.unchosen

    @property
    def outcome(self) -> str:
        """How the run ended, in one sentence."""
        verbs = {
            "unfinished": "Stopped",
            "finished": "Finished",
            "converged": "Converged",
            "diverged": "Diverged; kept the best state,",
        }
        return f"{verbs[self.ending]} after {counted(self.iterations, 'iteration')}{self._fit}."

    @property
    def doubtful(self) -> bool:
        return any(finding.casts_doubt for finding in self.findings)

    @property
    def verdict(self) -> tuple[str, ...]:
        """How good the picture is, a line for each finding, and what cannot be known."""
        return tuple(filter(None, (self.headline, *map(str, self.findings), self.caveat)))

    @property
    def error(self) -> float | None:
        """An estimate of what `rms_errors` would say of the object."""
        return self.agreement.error if self.agreement else None

    @property
    def awaits_error(self) -> bool:
        """Whether its settings ask for a measurement that it lacks. A stopped run asks for none."""
        is_whole = self.ending in ("finished", "converged")
        return is_whole and self.settings.measures_error and self.agreement is None

    @property
    def phase_error_rad(self) -> float | None:
        return self.agreement.phase_error if self.agreement else None

    @property
    def transmission_error_percent(self) -> float | None:
        """Of the mean transmitted intensity, which changes twice as fast as the amplitude."""
        return 200 * self.agreement.amplitude_error if self.agreement else None

    @property
    def error_map(self) -> Real | None:
        """`error` around each pixel of the object."""
        return self.agreement.error_map if self.agreement else None

    @property
    def scan_path(self) -> Path | None:
        return self.scan_sources[0] if self.scan_sources else None

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Every file that it was made from."""
        return (*self.scan_sources, *self.settings.files)

    @property
    def stage_positions(self) -> Real:
        return self.positions + self.origin_px

    @property
    def corner_px(self) -> Real:
        """The stage's coordinates when the beam is on the object's first pixel."""
        return self.origin_px - np.array(size_of(self.probe)) // 2

    @property
    def estimate(self) -> Estimate:
        return Estimate(**self.blocks, response=self.response)

    @property
    def slice_spacing_m(self) -> float | None:
        """None for a thin specimen, and without geometry."""
        pixel_m, wavelength_m = self.pixel_m, self.geometry.wavelength_m
        if not (self.is_thick and pixel_m and wavelength_m):
            return None
        return float(self.slice_gap[0]) * pixel_m[0] ** 2 / wavelength_m

    @property
    def pixel_m(self) -> Pair | None:
        """Height and width of a pixel of probe and object; None without geometry."""
        return self.geometry.pixel_m(size_of(self.probe))
