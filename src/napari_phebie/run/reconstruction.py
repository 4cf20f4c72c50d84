"""A reconstruction from start to end."""

from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from time import perf_counter

import numpy as np

from napari_phebie.analysis.findings import findings_of
from napari_phebie.backends.base import Backend, Regime
from napari_phebie.backends.local import local_backend
from napari_phebie.backends.memory import plan_memory
from napari_phebie.initialise.start import Start, starting_estimate
from napari_phebie.machine.resources import thread_count
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.history import as_columns, as_records
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.settings.applicability import check_combination
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.priors import Priors
from napari_phebie.prepare.examination import examine
from napari_phebie.run import continuation
from napari_phebie.run.planning import check_run, plan_run
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.loop import State, iterate
from napari_phebie.solvers.problem import Problem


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
    run = Run(*plan_run(scan, settings or Settings(), progress, start), previous=start)
    for state in run.states(progress):
        progress("Reconstructing", state.iterations / run.until)
    return run.result()


class Run:
    """One thread steps through `states`. Others may call `edit` and `result` at any time.

    It takes the scan as it is. `plan_run` comes first wherever settings may ask for another.
    """

    def __init__(
        self,
        scan: Scan,
        settings: Settings,
        notes: Sequence[str] = (),
        *,
        previous: Result | None = None,
        until: int | None = None,
        start: Start | None = None,
    ) -> None:
        """`previous` is a result to continue; `start` stands in for `starting_estimate`."""
        self.scan, self._previous = scan, previous
        self.settings = settings.taking(Effect.SCAN, scan.settings).with_absolute_paths()
        self.start = None if previous else start
        self.history = as_records(previous.history) if previous else []
        self.until = len(self.history) + settings.iterations if until is None else until
        self.notes = [*(previous.notes if previous else ()), *notes]
        self.state: State | None = None
        self._legs = list(previous.earlier_legs) if previous else []
        self._edits: deque[Settings] = deque(maxlen=1)

    def edit(self, settings: Settings) -> None:
        """Adopt the priors of `settings` from the next iteration on, or raise."""
        check_combination(self.settings.taking(Effect.PRIORS, settings))
        Priors.of(settings, self.scan)
        self._edits.append(settings)

    def states(self, progress: Progress = silent) -> Generator[State, None, None]:
        """The starting state, then one after each iteration."""
        started, scan, history = perf_counter(), self.scan, self.history
        check_run(scan, self.settings)
        progress("Examining the frames", 0)
        self._examined = examined = examine(scan, self.settings)
        beginning, stage = self._begin(progress)
        self._priors = Priors.of(self.settings, scan)
        progress("Starting", 1)
        with closing(self._backend(len(beginning.estimate.probe))) as backend:
            priors, settings = self._priors, self.settings
            since = continuation.held_since(self._legs, settings)
            statistics = examined.scan.statistics
            problem = Problem(backend, priors, settings, statistics, scan.positions, since)
            solver = SOLVERS[self.settings.solver](problem)
            solver.recall(beginning.memory)
            u = problem.point_at(beginning.estimate, len(history))
            seconds = perf_counter() - started + (history[-1].seconds if history else 0)
            states = iterate(solver, u, history, self.until, self._latest_priors, seconds, stage)
            for state in states:
                self.state = replace(state, memory=state.memory | beginning.lasting)
                yield self.state

    def _begin(self, progress: Progress) -> tuple[continuation.Beginning, int]:
        """With the history's stage."""
        previous, settings, examined = self._previous, self.settings, self._examined
        if previous is None:
            self.start = self.start or starting_estimate(examined, settings, progress)
            self.notes += self.start.notes
            return continuation.afresh(self.start.estimate, examined, settings), 0
        beginning = continuation.continuing(previous, examined, settings)
        stage = self.history[-1].stage if self.history else 0
        if continuation.changes_solver(previous, settings):
            self._legs.append((previous.iterations, previous.settings))
            return beginning, stage + 1
        if continuation.would_stop_at_once(previous, settings):
            settings = settings.replace(tolerance=0.0)
        # Any new priors come in as if they had been drawn in mid-run.
        self._edits.extend(() if self._edits else [settings])
        self.settings = settings.taking(Effect.PRIORS, previous.settings)
        return beginning, stage

    def _backend(self, modes: int) -> Backend:
        scan, settings, measured = self.scan, self.settings, self._examined.measured
        variance = self._examined.readout.read_variance
        model = ForwardModel.of(scan.geometry, scan.frame_size, settings, variance)
        if settings.scheduler:
            from napari_phebie.backends.cluster import ClusterBackend

            return ClusterBackend(replace(scan, frames=measured), model, settings, modes)
        keeps = plan_memory(scan, settings, modes, measured is not scan.frames).keeps_exit_waves
        regime = Regime(thread_count(settings), settings.refine_positions, keeps)
        return local_backend(measured, model, regime)

    def _latest_priors(self) -> Priors:
        wanted = self._edits.pop() if self._edits else None
        if wanted and not self.settings.agrees_with(wanted, Effect.PRIORS):
            self._legs.append((len(self.history), self.settings))
            self.settings = self.settings.taking(Effect.PRIORS, wanted)
            self._priors = Priors.of(self.settings, self.scan)
        return self._priors

    def result(self) -> Result:
        """The run as it stands."""
        result = self.glimpse()
        example = np.array(self.scan.frames[result.example_row])
        return replace(result, findings=findings_of(result, self._examined), example_frame=example)

    def glimpse(self) -> Result:
        """The same without the findings and the example frame, which take a moment."""
        state, scan = self.state, self.scan
        if state is None:
            raise PhebieError("The run has not started, so there is no result yet.")
        return Result(
            **vars(state.estimate),
            history=as_columns(self.history[: state.iterations]),
            initial_positions=scan.positions,
            frame_numbers=scan.frame_numbers,
            frame_misfits=state.frame_misfits,
            detector_mask=np.isnan(self._examined.scan.statistics.mean_frame),
            readout=self._examined.readout,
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
