"""Runs a reconstruction in a napari thread worker, and publishes its newest state."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Literal

from napari.qt.threading import create_worker
from qtpy.QtCore import QObject, QTimer, Signal

from napari_phebie.gui.state.run_list import KeptRun, Snapshots
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.courtesy import lower_priority, share_cores, stop_sharing
from napari_phebie.gui.tasks.heap import frozen_heap
from napari_phebie.gui.tasks.jobs import Reporter, explain
from napari_phebie.initialise.start import Start
from napari_phebie.loading.stream import Stream
from napari_phebie.model.arrays import Complex
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.settings.applicability import NO_EFFECT
from napari_phebie.physics.priors import Priors
from napari_phebie.run.planning import plan_run
from napari_phebie.run.precompile import is_compiling, wait_until_compiled
from napari_phebie.run.reconstruction import Run
from napari_phebie.run.starting import live_run
from napari_phebie.run.unsaved import Copy

Phase = Literal["idle", "running", "paused", "stopping"]

_RUNNING = "Running. Supports can be drawn or moved while it runs."
_FOLLOWING = "Following the scan. Supports can be drawn meanwhile."
_TICK_MS = 30
_CHARTS_EVERY_S = 1.0
_PAINTING_SHARE = 0.2
"""The most of its time that the GUI thread should spend showing a run."""


class _Task:
    """The worker's side. Plain flags replace the worker's own pause and quit, which can be lost."""

    def __init__(self, make_run: Callable[[Progress], Run], needs_kernels: bool) -> None:
        self._make_run, self._needs_kernels = make_run, needs_kernels
        self.run: Run | None = None
        self.edits: deque[Settings] = deque(maxlen=1)
        self.copy, self.warned = Copy.new(), ""
        self.snapshots = Snapshots()
        self.paused = self.stopping = False
        self.preparing = ("Starting", 0.0)
        self.error: Exception | None = None
        self.result: Result | None = None
        self._wrapping_up = threading.Lock()

    def watch(self) -> Generator[None, None, None]:
        """For napari's worker, whose pooled thread must not keep the solver's low priority."""
        solver = threading.Thread(target=self._work, name="phebie-run", daemon=False)
        solver.start()
        try:
            while solver.is_alive():
                solver.join(0.05)
                yield
        except GeneratorExit:  # napari has quit the worker.
            self.stopping = True
            solver.join()

    def _work(self) -> None:
        lower_priority()
        try:
            if self._needs_kernels:
                wait_until_compiled(self._report)
            self.run = run = self._make_run(self._report)
            with frozen_heap(), closing(run.states(self._report)) as states:
                for state in states:
                    if not run.is_following:
                        self.snapshots.offer(state.iterations, state.estimate)
                    if self.copy:
                        self.copy.save_if_due(run)
                    self._hold_while_paused()
                    if self._must_stop:
                        break
                    if self.edits:
                        run.edit(self.edits.pop())
        except CancelledError:
            return
        except Exception as error:  # noqa: BLE001  (It is handed to the GUI thread.)
            self.error = error
        self.wrap_up()

    def wrap_up(self) -> None:
        """Take the result, if there is one, and keep a copy for recovery.

        Whichever thread comes first does it: the window may close before the worker ends.
        """
        run = self.run
        with self._wrapping_up:
            if self.result or run is None or run.state is None:
                return
            if not (run.history or run.state.ending == "diverged"):
                return
            self.result = run.result()
            if self.copy:
                self.copy.keep(self.result)

    def _hold_while_paused(self) -> None:
        while self.paused and not self._must_stop:
            time.sleep(0.02)

    @property
    def _must_stop(self) -> bool:
        return self.stopping or not threading.main_thread().is_alive()

    def _report(self, activity: str, fraction: float) -> None:
        self._hold_while_paused()
        if self._must_stop:
            raise CancelledError("Stopped.")
        self.preparing = (activity, fraction)


def _yield_from(steps: Iterator[None]) -> Iterator[None]:
    yield from steps


class _Named(partial[Iterator[None]]):
    def __repr__(self) -> str:
        """napari shows this when the window is closed in mid-run."""
        return "a reconstruction, which will be kept for recovery"


class Runner(QObject):
    """The solver overwrites one slot and a timer reads it, so there is never a backlog."""

    phase_changed = Signal()
    started = Signal()
    progressed = Signal(str, float)
    ended = Signal(Run)

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self._task: _Task | None = None
        self._shown: object = None
        self._selected_before: KeptRun | None = None
        self._finds_orientation = self.can_end_scan = False
        self._published, self._charted = (0.0, 0.0), 0.0
        self._report = Reporter(self.progressed.emit)
        self._timer = QTimer(self)
        self._timer.setInterval(_TICK_MS)
        self._timer.timeout.connect(self._tick)
        session.settings_changed.connect(self._pass_on_constraints)

    @property
    def phase(self) -> Phase:
        task = self._task
        if task is None:
            return "idle"
        return "stopping" if task.stopping else "paused" if task.paused else "running"

    def start(self, continuing: bool, first_guess: Start | None) -> None:
        session = self._session
        if session.scan is None or self._task is not None:
            return
        previous = session.result if continuing else None
        scan, settings = session.scan, session.settings_for_scan

        def make_run(progress: Progress) -> Run:
            plan = plan_run(scan, settings, progress, previous)
            return Run(*plan, previous=previous, start=first_guess)

        self._begin(make_run, previous)

    def follow(self, scan: Scan | Stream, probe: Complex | None) -> None:
        """`probe` is the last scan's."""
        if self._task is None:
            run = live_run(scan, self._session.settings, probe)
            self._session.is_following = self.can_end_scan = True
            self._session.shows_newest_frame = True
            self._end_scan = run.end_following
            self._begin(lambda _: run, None)

    def end_scan(self) -> None:
        self.can_end_scan = False
        self._end_scan()
        self._session.say("No more frames are taken. Finishing the picture.")
        self.phase_changed.emit()

    def _begin(self, make_run: Callable[[Progress], Run], previous: Result | None) -> None:
        session = self._session
        self._task = _Task(make_run, session.settings.needs_stored_exit_waves)
        self._shown, self._first, self._warning = None, previous.iterations if previous else 0, ""
        self._finds_orientation = bool(session.settings.find_orientation) and not previous
        share_cores(self)
        self._steps = self._task.watch()
        watching = _Named(_yield_from, self._steps)
        self._worker = create_worker(watching, _start_thread=False, _ignore_errors=True)
        self._worker.finished.connect(self._finish)
        self._selected_before = session.runs.selected
        session.runs.select(None)
        session.show(previous, live=True)
        session.say(_FOLLOWING if session.is_following else _RUNNING)
        self._worker.start()
        self._timer.start()
        self.started.emit()
        self.phase_changed.emit()

    def toggle_pause(self) -> None:
        if self._task:
            self._task.paused = not self._task.paused
            self._shown = None
            self._session.say("Paused. Press Resume, or Stop." if self._task.paused else _RUNNING)
            self.phase_changed.emit()

    def stop(self) -> None:
        if self._task:
            self._task.stopping = True
            self.phase_changed.emit()

    def abandon(self) -> None:
        """The window is going. Touches no Qt object."""
        task, self._task = self._task, None
        if task:
            task.stopping = True
            stop_sharing(self)
            task.wrap_up()

    def _pass_on_constraints(self, old: Settings, new: Settings) -> None:
        task, scan = self._task, self._session.scan
        if task and scan and not task.stopping and not old.agrees_with(new, Effect.PRIORS):
            try:
                Priors.of(new, scan)
                task.edits.append(new)
            except PhebieError as error:
                self._session.say(f"{error} The run keeps its last supports.", "warning")

    def _tick(self) -> None:
        task = self._task
        if task is None or task.stopping:
            return
        run = task.run
        if run and run.is_following and run.warning != self._warning:
            self._warning = run.warning
            self._session.say(run.warning or _FOLLOWING, "warning" if run.warning else "info")
        if run is None or (state := run.state) is None:
            self._report(*task.preparing)
            return
        # What this thread has spent since the last picture is what that picture cost.
        now, spent = time.perf_counter(), time.thread_time()
        due = spent - self._published[1] <= _PAINTING_SHARE * (now - self._published[0])
        if self._session.is_following and not run.is_following:
            if len(run.history) < state.iterations:  # The finished scan has no state yet.
                self._report(*task.preparing)
                return
            self._leave_following()
        if state is self._shown or not (due or task.paused or now - self._published[0] > 2):
            return
        self._shown, self._published = state, (now, spent)
        self._follow_scan(run)
        if task.copy and task.copy.warning != task.warned:
            task.warned = task.copy.warning
            self._session.say(task.warned or _RUNNING, "warning" if task.warned else "info")
        charts_due = (
            task.paused or self._session.result is None or now - self._charted > _CHARTS_EVERY_S
        )
        self._charted = now if charts_due else self._charted
        self._session.show(run.glimpse(), live=True, only_picture=not charts_due)
        done = (state.iterations - self._first) / (run.until - self._first)
        self.progressed.emit(self._status(run), done)

    def _follow_scan(self, run: Run) -> None:
        """A run that has turned or stretched the scan goes on with a scan of its own."""
        session = self._session
        if (scan := run.scan) is not session.scan and session.is_following:
            has_moved = session.scan is None or (session.scan.origin_px != scan.origin_px).any()
            session.grow_scan(scan)
            session.change(**run.settings.pick(("object_support",) * bool(has_moved)))
        elif scan is not session.scan:
            session.set_scan(scan)
            moved = run.settings.pick(("object_support",))
            session.change(**scan.settings.pick(Effect.SCAN), **moved)
        if self._finds_orientation:
            self._finds_orientation = False
            session.change(find_orientation=False)

    def _leave_following(self) -> None:
        if self._session.is_following:
            self._session.is_following = self.can_end_scan = False
            self._end_scan = lambda: None
            self._session.change(follow=False)
            self.phase_changed.emit()

    def _status(self, run: Run) -> str:
        if run.is_following:
            return f"{len(run.scan)} frames so far"
        if self.phase == "paused":
            return f"Paused at iteration {len(run.history)}"
        if is_compiling():
            return f"Iteration {len(run.history)}; slow until the solver is compiled, this once"
        recent = run.history[max(self._first, len(run.history) - 10) :]
        if len(recent) < 2:
            return "First iterations"
        pace = (recent[-1].seconds - recent[0].seconds) / (len(recent) - 1)
        left = pace * (run.until - len(run.history))
        bound = "at most " if run.settings.solver == "auto" or run.settings.tolerance else ""
        clock = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
        return f"Iteration {len(run.history)}, misfit {recent[-1].misfit:.3g}, {bound}{clock} left"

    def _finish(self) -> None:
        if (task := self._task) is None:
            return
        self._timer.stop()
        stop_sharing(self)
        session = self._session
        try:
            # napari may have quit the worker in mid-run, and keeps it, with all that it refers to.
            self._steps.close()
            task.wrap_up()
            run, result = task.run, task.result
            self._leave_following()
            if run and result:
                self._follow_scan(run)
            self._task = None  # Any earlier, the run's own scan would be loaded again.
            if run and result:
                session.runs.keep(result, task.snapshots, copy=task.copy)
                session.show(result)
                unheeded = [note for note in result.notes if NO_EFFECT in note]
                advice = " ".join(
                    [
                        result.outcome,
                        *unheeded,
                        *filter(None, [run.warning]),
                        "Save it, or Continue.",
                    ]
                )
                session.say(advice, "warning" if result.doubtful or unheeded else "info")
            else:
                session.runs.select(self._selected_before)
                session.show(self._selected_before.result if self._selected_before else None)
                session.say("Stopped before the first iteration.")
            if run:
                self.ended.emit(run)
            if task.error:
                session.say(explain(task.error), "error")
        finally:
            self._task = self._shown = self._selected_before = None
            self.phase_changed.emit()
