"""A reconstruction from start to end."""

from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from time import perf_counter
from typing import Self

import numpy as np

from napari_phebie.kernels.passes import Passes
from napari_phebie.kernels.recomputing import RecomputingPasses
from napari_phebie.kernels.threaded import ThreadedPasses
from napari_phebie.model.arrays import Array
from napari_phebie.model.constraints import Constraints
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.history import as_columns, as_records
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.reconstruction import Reconstruction
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import CONSTRAINT_FIELDS, INCIDENTAL_FIELDS, Settings
from napari_phebie.model.settings.applicability import check_combination
from napari_phebie.prepare.positions import check_scale
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.base import Problem
from napari_phebie.solvers.loop import State, iterate, state_of
from napari_phebie.workflows.loading import reconciled
from napari_phebie.workflows.memory import plan_memory
from napari_phebie.workflows.orientation import oriented, reoriented
from napari_phebie.workflows.results import Result
from napari_phebie.workflows.starting import Start, adapted, starting_estimate, starting_gains
from napari_phebie.workflows.threads import thread_count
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
        start: Start | None = None,
    ) -> None:
        """`previous` is a result to continue; `start` stands in for `starting_estimate`."""
        self.scan, self.settings, self._previous = scan, settings, previous
        self.start = None if previous else start
        self.history = as_records(previous.history) if previous else []
        self.until = len(self.history) + settings.iterations if until is None else until
        self.notes = list(previous.notes) if previous else []
        self.state: State | None = None
        self._legs = list(previous.earlier_legs) if previous else []
        self._edits: deque[Settings] = deque(maxlen=1)

    @classmethod
    def resuming(cls, scan: Scan, saved: Reconstruction) -> Self | None:
        """The rest of an interrupted run, if `scan` was loaded with that run's settings."""
        asked = scan.settings
        if not (saved.saw_the_files_of(scan) and saved.answers(asked)):
            return None
        scan = reoriented(scan, Orientation.of(saved.settings))
        until = saved.planned_iterations + asked.iterations - saved.settings.iterations
        settings = saved.settings.replace(**asked.pick(INCIDENTAL_FIELDS))
        return cls(scan, settings, saved, until) if saved.is_of(scan) else None

    def edit(self, settings: Settings) -> None:
        """Adopt the constraints of `settings` from the next iteration on, or raise."""
        self._constraints_of(settings)
        self._edits.append(settings)

    def states(self, progress: Progress = silent) -> Generator[State, None, None]:
        """The starting state, then one after each iteration."""
        started = perf_counter()
        self._settle_scan(progress)
        estimate, memory, stage = self._beginning(progress)
        self._constraints = self._constraints_of(self.settings)
        progress("Starting", 1)
        with closing(self._passes(len(estimate.probe))) as passes:
            problem = Problem(self.scan, self.settings, self._constraints, passes)
            solver = SOLVERS[self.settings.solver](problem, estimate, memory)
            seconds = perf_counter() - started + (self.history[-1].seconds if self.history else 0)
            self.state = state_of(solver, len(self.history))
            if len(self.history) >= self.until:
                self.state = replace(self.state, ending="finished")
            yield self.state
            for state in iterate(
                solver, self.history, self.until, self._latest_constraints, seconds, stage
            ):
                self.state = state
                yield state

    def _settle_scan(self, progress: Progress) -> None:
        """Every quick check comes before the slow search for a start."""
        self.scan, self.settings = reconciled(self.scan, self.settings, progress)
        check_combination(self.settings)
        check_scale(self.scan)
        plan_memory(self.scan, self.settings)
        if self._previous is not None:
            self.settings = self.settings.replace(find_orientation=False)
        self.scan, self.settings, notes = oriented(self.scan, self.settings, progress)
        self.notes += notes
        self._constraints_of(self.settings)

    def _beginning(self, progress: Progress) -> tuple[Estimate, dict[str, Array], int]:
        """The estimate, what the solver remembers, and the history's stage."""
        previous, settings = self._previous, self.settings
        if previous is None:
            self.start = self.start or starting_estimate(self.scan, settings, progress)
            self.notes += self.start.notes
            return adapted(self.start.estimate, settings), {}, 0
        if not previous.is_of(self.scan):
            raise PhebieError(
                f"That result is of another scan than {self.scan.name}, or of one prepared "
                "differently, so it cannot be continued. Start a new run, with probe_from and "
                "object_from to use what it found."
            )
        stage = self.history[-1].stage if self.history else 0
        if settings.differs_only_in(previous.settings, INCIDENTAL_FIELDS + CONSTRAINT_FIELDS):
            if previous.ending == "converged" and settings.differs_only_in(
                previous.settings, ("iterations",)
            ):
                settings = settings.replace(tolerance=0.0)  # Or it would stop again at once.
            # As if it had never stopped, and any new constraints had been drawn in mid-run.
            self._edits.extend(() if self._edits else [settings])
            self.settings = settings.replace(**previous.settings.pick(CONSTRAINT_FIELDS))
            return previous.estimate, previous.solver_memory, stage
        self._legs.append((previous.iterations, previous.settings))
        estimate = previous.estimate
        if settings.intensities not in (previous.settings.intensities, "fit"):
            estimate = replace(estimate, gains=starting_gains(self.scan, settings))
        return adapted(estimate, settings), {}, stage + 1

    def _passes(self, modes: int) -> Passes:
        scan, settings = self.scan, self.settings
        if settings.scheduler:
            from napari_phebie.workflows.cluster import ClusterPasses

            return ClusterPasses(scan, settings, modes)
        kind = (
            ThreadedPasses
            if plan_memory(scan, settings, modes).keeps_exit_waves
            else RecomputingPasses
        )
        return kind(scan.frames, scan.geometry, thread_count(settings), settings.refine_positions)

    def _constraints_of(self, settings: Settings) -> Constraints:
        return Constraints.from_settings(settings, self.scan.frame_size, self.scan.object_size)

    def _latest_constraints(self) -> Constraints:
        wanted = (self._edits.pop() if self._edits else self.settings).pick(CONSTRAINT_FIELDS)
        if wanted != self.settings.pick(CONSTRAINT_FIELDS):
            self._legs.append((len(self.history), self.settings))
            self.settings = self.settings.replace(**wanted)
            self._constraints = self._constraints_of(self.settings)
        return self._constraints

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
            scan_stamps=scan.stamps,
            ending=state.ending,
            planned_iterations=self.until,
            earlier_legs=tuple(self._legs),
            notes=tuple(self.notes),
            solver_memory=state.memory,
        )
