"""A reconstruction from start to end."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from time import perf_counter
from typing import Self

import numpy as np

from napari_phebie.kernels.passes import ThreadedPasses
from napari_phebie.model.constraints import Constraints
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.history import as_columns, as_records
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.reconstruction import Reconstruction
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import CONSTRAINT_FIELDS, Settings
from napari_phebie.model.settings.applicability import check_combination
from napari_phebie.prepare.frames import Orientation
from napari_phebie.prepare.positions import check_scale
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.base import Problem
from napari_phebie.solvers.loop import State, iterate, state_of
from napari_phebie.workflows.loading import reconciled
from napari_phebie.workflows.resources import thread_count
from napari_phebie.workflows.results import Result
from napari_phebie.workflows.starting import adapted, starting_estimate
from napari_phebie.workflows.verdict import verdict


def reconstruct(
    scan: Scan,
    settings: Settings | None = None,
    *,
    start: Result | None = None,
    progress: Progress = silent,
) -> Result:
    """Find the probe and the object that explain `scan`.

    With `start`, an earlier result on the same scan, the run continues it: by any solver,
    for up to `settings.iterations` more, adding to its history.
    """
    run = Run(scan, settings or Settings(), start)
    for state in run.states(progress):
        progress("Reconstructing", state.iterations / run.until)
    return run.result()


class Run:
    """One thread steps through `states`. Others may call `edit` and `result` at any time."""

    def __init__(
        self,
        scan: Scan,
        settings: Settings,
        previous: Reconstruction | None = None,
        until: int | None = None,
    ) -> None:
        self.scan, self.settings, self._previous = scan, settings, previous
        self.history = as_records(previous.history) if previous else []
        self.until = until or len(self.history) + settings.iterations
        self.notes: list[str] = []
        self.state: State | None = None

    @classmethod
    def resuming(cls, scan: Scan, saved: Reconstruction) -> Self | None:
        """The rest of an interrupted run, if `scan` was loaded with that run's settings."""
        asked, ran = scan.settings, saved.settings
        if asked.find_orientation:  # The run went on to store the orientation that it found.
            asked = asked.replace(**ran.pick(("find_orientation", *Orientation._fields)))
        if saved.scan_path != scan.path or not _same_problem(ran, asked):
            return None
        until = saved.planned_iterations + asked.iterations - ran.iterations
        return cls(scan, asked, saved, until)

    def edit(self, settings: Settings) -> None:
        """Adopt the constraints of `settings` from the next iteration on."""
        self._constraints = Constraints.from_settings(
            settings, self.scan.frame_size, self.scan.object_size
        )
        self.settings = self.settings.replace(**settings.pick(CONSTRAINT_FIELDS))

    def states(self, progress: Progress = silent) -> Generator[State, None, None]:
        """The starting state, then one after each iteration."""
        started, previous = perf_counter(), self._previous
        self.scan, self.settings = reconciled(self.scan, self.settings, progress)
        check_combination(self.settings)
        check_scale(self.scan)
        self.edit(self.settings)
        estimate = self._continued(previous) if previous else self._started(progress)
        scan, settings = self.scan, self.settings
        progress("Starting", 1)
        with closing(ThreadedPasses(scan.frames, scan.geometry, thread_count(settings))) as passes:
            resumes = previous is not None and _same_problem(previous.settings, settings)
            memory = previous.solver_memory if previous and resumes else {}
            solver = SOLVERS[settings.solver](
                Problem(scan, settings, self._constraints, passes), estimate, memory
            )
            seconds, stage = perf_counter() - started, 0
            if self.history:
                seconds += self.history[-1].seconds
                stage = self.history[-1].stage + (not resumes)
            self.state = state_of(solver, len(self.history))
            yield self.state
            for state in iterate(
                solver, self.history, self.until, lambda: self._constraints, seconds, stage
            ):
                self.state = state
                yield state

    def _started(self, progress: Progress) -> Estimate:
        estimate, notes = starting_estimate(self.scan, self.settings, progress)
        self.notes += notes
        return estimate

    def _continued(self, previous: Reconstruction) -> Estimate:
        scan = self.scan
        if not previous.is_of(scan):
            raise PhebieError(
                f"That result is of another scan than {scan.name}, or of one prepared "
                "differently, so it cannot be continued. Start a new run, with probe_from and "
                "object_from to use what it found."
            )
        self.notes += previous.notes
        return adapted(previous.estimate, self.settings)

    def result(self) -> Result:
        """The run as it stands."""
        result = self.glimpse()
        return replace(result, verdict=verdict(result, self.scan))

    def glimpse(self) -> Result:
        """The same without the verdict, which takes a moment."""
        state, scan = self.state, self.scan
        if state is None:
            raise PhebieError("The run has not started, so there is no result yet.")
        return Result(
            **vars(state.estimate),
            history=as_columns(self.history[: state.iterations]),
            initial_positions=scan.positions,
            frame_numbers=scan.frame_numbers,
            frame_misfits=state.frame_misfits,
            detector_mask=np.isnan(scan.statistics.mean_frame),
            geometry=scan.geometry,
            settings=self.settings,
            scan_sources=scan.sources,
            ending=state.ending,
            planned_iterations=self.until,
            notes=tuple(self.notes),
            solver_memory=state.memory,
        )


def _same_problem(before: Settings, after: Settings) -> bool:
    """Whether they differ only in how long and where they run."""
    incidental = (
        "iterations",
        "tolerance",
        "threads",
        "memory_gb",
        "checkpoint_seconds",
        "scheduler",
    )
    return before.replace(**after.pick(incidental)) == after
