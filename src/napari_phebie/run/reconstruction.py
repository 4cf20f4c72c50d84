"""A reconstruction from start to end."""

from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from time import perf_counter

from napari_phebie.backends.memory import plan_memory, within_memory
from napari_phebie.fit.auto import Auto, on_another_grid
from napari_phebie.initialise.start import Start, starting_estimate
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.history import as_columns, as_records
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings, SolvingSettings
from napari_phebie.model.settings.applicability import (
    NO_EFFECT,
    check_combination,
    notes_on_unheeded,
)
from napari_phebie.model.settings.fields import Circumstances
from napari_phebie.model.turning import carried_over
from napari_phebie.physics.priors import Priors
from napari_phebie.prepare.examination import examine
from napari_phebie.run import continuation
from napari_phebie.run.backends import open_backend
from napari_phebie.run.continuation import Beginning
from napari_phebie.run.halves import with_error
from napari_phebie.run.moment import Moment
from napari_phebie.run.planning import check_run, loaded_with
from napari_phebie.selection.first_choices import Choices, first_choices, propagation
from napari_phebie.selection.race import race
from napari_phebie.selection.recalibration import carried, second_choices
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.loop import State, iterate
from napari_phebie.solvers.problem import Problem


class Run:
    """One thread steps through `states`. Others may call `edit` and `result` at any time.

    `plan_run` comes first wherever settings may ask for another scan. Only `auto`'s own choices
    change `scan` and `settings` after that.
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
        detector_from: Estimate | None = None,
    ) -> None:
        """`previous` is a result to continue; `start` stands in for `starting_estimate`.

        The detector's unknowns begin at their values in `detector_from`.
        """
        self.scan, self._previous, self._detector_from = scan, previous, detector_from
        settings = settings.taking(Effect.SCAN, scan.settings).with_absolute_paths()
        inherited = continuation.inherited(previous, settings) if previous else {}
        self.settings = settings.choosing(inherited)
        self.start = None if previous else start
        self.history = as_records(previous.history) if previous else []
        self.until = len(self.history) + settings.iterations if until is None else until
        earlier = (note for note in previous.notes if NO_EFFECT not in note) if previous else ()
        self.notes = [*earlier, *notes]
        self._from_aperture: bool | None = None
        self._moment: Moment | None = None
        self._legs = list(previous.earlier_legs) if previous else []
        self._edits: deque[Settings] = deque(maxlen=1)
        self._copied_frames = False
        self.is_following, self.warning = False, ""
        """Only a `LiveRun` follows a scan, and has warnings on the way."""

    @property
    def activity(self) -> str:
        return self.warning or f"Following: {len(self.scan)} frames" if self.is_following else ""

    def end_following(self) -> None:
        """Take the scan for finished."""

    @property
    def state(self) -> State | None:
        return self._moment.state if self._moment else None

    @property
    def asked(self) -> Settings:
        """The settings without `auto`'s choices."""
        return self.settings.unchosen

    def edit(self, settings: Settings) -> None:
        """Adopt the priors of `settings` from the next iteration on, or raise."""
        check_combination(self.settings.taking(Effect.PRIORS, settings))
        Priors.of(settings, self.scan)
        self._edits.append(settings)

    def states(self, progress: Progress = silent) -> Generator[State, None, None]:
        """The starting state, then one after each iteration."""
        self._clock = perf_counter()
        check_combination(self.settings)
        progress("Examining the frames", 0)
        self._choose({} if self._previous else propagation(self.scan, self.settings), progress)
        check_run(self.scan, self.settings)
        self._choose(first_choices(self.scan, self.settings))
        self._examined = examine(self.scan, self.settings)
        beginning, stage = self._begin(progress)
        progress("Starting", 1)
        while revised := (yield from self._leg(beginning, stage)):
            beginning, stage = revised, self.history[-1].stage + 1

    def _choose(self, choices: Choices, progress: Progress = silent) -> None:
        old = self.scan
        self._record(choices)
        if self.settings.agrees_with(old.settings, Effect.SCAN):
            return
        has_room = plan_memory(old, self.settings, converts=True).keeps_exit_waves
        self.scan = loaded_with(old, self.settings, progress, copy=has_room)
        self.start = None
        self._copied_frames |= self.scan.frames is not old.frames
        if self.settings.object_support:
            support = carried_over(self.settings.object_support, old, self.scan)
            self.settings = self.settings.replace(object_support=support)

    def _begin(self, progress: Progress) -> tuple[Beginning, int]:
        """With the history's stage."""
        previous, settings, examined = self._previous, self.settings, self._examined
        if previous is None:
            self.start = self.start or starting_estimate(examined, settings, progress)
            start = self._raced(self.start, progress)
            self.notes += start.notes
            self._from_aperture = start.is_from_aperture
            estimate = start.estimate.with_detector_of(self._detector_from)
            return continuation.afresh(estimate, self._examined, self.settings), 0
        beginning = continuation.continuing(previous, examined, settings)
        stage = self.history[-1].stage if self.history else 0
        if continuation.changes_solver(previous, settings):
            self._legs.append((previous.iterations, previous.asked))
            return beginning, stage + 1
        if continuation.would_stop_at_once(previous, settings):
            settings = settings.replace(tolerance=0.0)
        # Any new priors come in as if they had been drawn in mid-run.
        self._edits.extend(() if self._edits else [settings])
        self.settings = settings.taking(Effect.PRIORS, previous.settings)
        return beginning, stage

    def _raced(self, plain: Start, progress: Progress) -> Start:
        winner = race(self._examined, self.settings, plain.estimate.probe, progress)
        if winner is None:
            return plain
        self._choose(winner.choices)
        self._examined = examine(self.scan, self.settings)
        return starting_estimate(self._examined, self.settings, progress, winner.found)

    def _leg(self, beginning: Beginning, stage: int) -> Generator[State, None, Beginning | None]:
        """If the fit shows another camera or another grid, it returns where to go on from."""
        settings, history, examined = self.settings, self.history, self._examined
        self._priors = Priors.of(settings, self.scan)
        since = continuation.held_since(self._legs, self.asked)
        modes = len(beginning.estimate.probe)
        converts = self._copied_frames or examined.measured is not self.scan.frames
        plan = plan_memory(self.scan, settings, modes, converts)
        with closing(open_backend(examined, self.scan, settings, modes, plan)) as backend:
            settings = within_memory(self.scan, settings)
            given = (self._priors, settings, examined.scan.statistics, self.scan.positions, since)
            problem = Problem(backend, *given)
            solver = (
                Auto(problem, examined.scan, plan.pairs)
                if settings.solver == "auto"
                else SOLVERS[settings.solver](problem)
            )
            solver.recall(beginning.memory)
            u = solver.point_at(beginning.estimate, len(history))
            seconds = perf_counter() - self._clock + (history[-1].seconds if history else 0)
            states = iterate(solver, u, history, self.until, self._latest_priors, seconds, stage)
            for state in states:
                state = replace(state, memory=state.memory | beginning.lasting)
                self._record(solver.choices)
                is_new = state.iterations > u.iteration
                if is_new and (
                    choices := second_choices(state, self.scan, examined, self.settings)
                ):
                    yield self._publish(replace(state, ending="unfinished"))
                    return self._revised(state, choices)
                yield self._publish(state)
        return None

    def _revised(self, state: State, choices: Choices) -> Beginning:
        self._clock, old = perf_counter(), self._examined
        self._latest_priors()
        self._choose(choices)
        self._examined = examine(self.scan, self.settings)
        return Beginning(
            carried(state.estimate, old, self._examined), on_another_grid(state.memory)
        )

    def _record(self, choices: Choices) -> None:
        """None takes a choice back."""
        settings = self.settings
        made = {
            name: one for name, one in choices.items() if one not in (None, getattr(settings, name))
        }
        undone = [name for name, one in choices.items() if one is None and name in settings.chosen]
        if made or undone:
            self.settings = settings.replace(**dict.fromkeys(undone)).choosing(made)

    def _publish(self, state: State) -> State:
        self._moment = Moment(state, self.scan, self._examined, self.settings)
        return state

    def _latest_priors(self) -> Priors:
        wanted = self._edits.pop() if self._edits else None
        if wanted and not self.settings.agrees_with(wanted, Effect.PRIORS):
            self._legs.append((len(self.history), self.asked))
            self.settings = self.settings.taking(Effect.PRIORS, wanted)
            self._priors = Priors.of(self.settings, self.scan)
        return self._priors

    def result(self) -> Result:
        """The run as it stands."""
        moment = self._latest_moment()
        result, unheeded = self._result_at(moment), self.unheeded(moment.settings.settled())
        return moment.judged(replace(result, notes=(*result.notes, *unheeded)))

    def measured(self, result: Result, progress: Progress = silent) -> Result:
        """Its last `result` with the error, if the settings ask for that."""
        _, scan, examined, _ = self._latest_moment()
        return with_error(result, scan, examined, progress) if result.awaits_error else result

    def unheeded(self, in_force: Settings | None = None) -> list[str]:
        """A note for each setting that was given in vain. `auto` may yet find a use for others."""
        asked, notes = self.asked, [note for note in self.scan.notes if NO_EFFECT in note]
        given = Circumstances(in_force or self.settings, probe_is_aperture=self._from_aperture)
        for name in (name for name in asked.changed() if name in SolvingSettings.model_fields):
            is_new = self._previous and getattr(asked, name) != getattr(
                self._previous.settings, name
            )
            notes += notes_on_unheeded(given._replace(continues=bool(is_new)), [name])
        return notes

    def glimpse(self) -> Result:
        """For a picture: without the verdict, which takes a moment."""
        return self._result_at(self._latest_moment())

    def _latest_moment(self) -> Moment:
        if (moment := self._moment) is None:
            raise PhebieError("The run has not started, so there is no result yet.")
        return moment

    def _result_at(self, moment: Moment) -> Result:
        return moment.result(
            history=as_columns(self.history[: moment.state.iterations]),
            planned_iterations=self.until,
            earlier_legs=tuple(self._legs),
            notes=tuple(self.notes),
        )
