"""Steps in rounds, and between two rounds whatever no step could do."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from napari_phebie.fit.convergence import has_converged, move_between
from napari_phebie.fit.leaps import leaps_from, regauged, unbent
from napari_phebie.fit.model_selection import ModelSelection
from napari_phebie.fit.objective import Estimates, Evaluation, Objective, Part
from napari_phebie.fit.optimiser import Optimiser
from napari_phebie.fit.outliers import screened
from napari_phebie.model.arrays import Complex
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Memory
from napari_phebie.terms.sample import Sample

_ROUND = 6
"""Steps. What is done between rounds costs about one."""
_SETTLED, _SLOW = 0.05, 0.01
"""Of the objective, in a round. While steps gain more than the first, what is left says little of
the instrument. While they gain more than the second, no trial could be told from them."""
_EVIDENT = 0.06
"""Of the objective. A lesser promise may hide a poor start, so leaps and trials come first."""
_AFRESH = 0.7
"""Once the objective has fallen to this share, what failed before is worth another try."""
_UNBENDINGS = 3
"""Each takes out most of a bend, and none is exact."""
_log = logging.getLogger(__name__)

Models = Callable[[ModelSelection, Sample], Iterator[tuple[Estimate, float]]]


@dataclass
class Course:
    """What a fit remembers of its way."""

    stage: int = 0
    rounds: int = 0
    steps: int = 0
    value: float = np.inf
    """The steps of this round, and the objective when it began."""
    unbendings: int = 0
    move: float = 0.0
    earlier_move: float = 0.0
    """Of the picture, in the last two rounds."""
    tested_at: float = np.inf
    promise: float = np.inf
    """The objective at the last score test, and the best promise that it held back."""
    leapt_at: float = np.inf
    pruned_at: float = np.inf
    """The objective when leaps and larger models, and when smaller ones, last led nowhere."""


class Fit:
    """Of one scan or several, which may share a probe or an object."""

    def __init__(self, parts: Sequence[Part], pairs: int) -> None:
        """The optimiser may keep so many `pairs` of past steps."""
        self.objective, self.selections = Objective(parts), [*map(ModelSelection, parts)]
        self.course, self.has_converged = Course(), False
        self._optimiser = Optimiser(self.objective, pairs)
        self._picture: Complex | None = None
        """The first scan's object when the round began."""

    def start(self, estimates: Estimates) -> Evaluation:
        """With the terms that are asked for. One that is recalled goes on as it was."""
        estimates = tuple(map(ModelSelection.with_asked, self.selections, estimates))
        return self._anew(estimates) if self._picture is None else self.objective.at(estimates)

    def step(self, here: Evaluation) -> Evaluation:
        there, course = self._optimiser.step(here), self.course
        course.steps, self.has_converged = course.steps + 1, False
        if course.steps < _ROUND and there is not here:
            return there
        here = self._revised(there)
        course.steps, course.rounds, course.value = 0, course.rounds + 1, here.value
        self._picture = here.estimates[0].object
        return here

    def forget(self) -> None:
        """The priors have changed, or frames have been added. The terms stay."""
        self._picture, self.course = None, Course(self.course.stage, self.course.rounds)

    def _revised(self, here: Evaluation) -> Evaluation:
        course, parts, samples = (
            self.course,
            self.objective.parts,
            self.objective.samples(here.estimates),
        )
        fall = max(course.value - here.value, 0)
        has_stopped = self._has_stopped(here, fall, samples[0].white_noise)
        is_slow = has_stopped or fall < _SLOW * here.value
        rounds = repeat(course.rounds)
        if (
            sound := tuple(map(screened, parts, here.estimates, here.slopes, rounds))
        ) != here.estimates:
            return self._anew(sound, keeps_history=True)
        is_settled = has_stopped or fall < _SETTLED * here.value
        if is_settled and (
            other := self._with_another_model(here, samples, fall * (not has_stopped), is_slow)
        ):
            return other
        fixed = tuple(map(regauged, parts, here.estimates, rounds))
        if fixed == here.estimates and is_slow and course.unbendings < _UNBENDINGS:
            fixed = tuple(map(unbent, parts, fixed))
            course.unbendings += fixed != here.estimates
        if fixed != here.estimates:
            return self._anew(fixed)
        self.has_converged, revised = has_stopped, self.objective.reweighed(here, samples)
        course.stage += revised.value > here.value
        return revised

    def _has_stopped(self, here: Evaluation, fall: float, noise: float) -> bool:
        course, dose = self.course, self.objective.pooled(here.likelihoods)[0].curvatures["object"]
        assert self._picture is not None
        moves = (
            course.earlier_move,
            course.move,
            move_between(here.estimates[0].object, self._picture, dose, noise),
        )
        course.earlier_move, course.move = moves[1:]
        _log.debug(
            "Round %d gained %.2g, and moved %.2g.", course.rounds, fall / here.value, moves[2]
        )
        return has_converged(moves, fall / here.value)

    def _with_another_model(
        self, here: Evaluation, samples: list[Sample], fall: float, is_slow: bool
    ) -> Evaluation | None:
        """Or at a better place. A term waits while a round's `fall` is more than it promises."""
        course, value = self.course, here.value
        is_due = fall < course.promise or (is_slow and value < (1 - _SETTLED) * course.tested_at)
        promises = list(map(ModelSelection.promises, self.selections, samples)) if is_due else []
        best = max((one for some in promises for one in some.values()), default=0.0)
        if best < _EVIDENT * value and value < _AFRESH * course.leapt_at:
            is_poor = any(one.is_poor for one in samples)
            bar = value - 2 * fall
            trials = self._trials(here, samples, ModelSelection.larger, bar - 2 * best)
            if better := self._first_below(
                chain(self._leaps(here, bar, is_poor), trials if is_poor else ())
            ):
                return better
            course.leapt_at = value
        if is_due:
            course.tested_at, course.promise = value, best
            revised = tuple(
                map(ModelSelection.with_best, self.selections, samples, promises)
                if best > fall
                else map(ModelSelection.without_needless, self.selections, samples)
            )
            if revised != here.estimates:
                course.promise = np.inf
                return self._anew(revised)
        if is_slow and value < _AFRESH * course.pruned_at:
            if better := self._first_below(
                self._trials(here, samples, ModelSelection.smaller, value)
            ):
                return better
            course.pruned_at = value
        return None

    def _leaps(
        self, here: Evaluation, bar: float, is_poor: bool
    ) -> Iterator[tuple[Estimates, float]]:
        if len(parts := self.objective.parts) == 1:
            for leap in leaps_from(parts[0], here.estimates[0], self.course.rounds, is_poor):
                yield (leap,), bar

    def _trials(
        self, here: Evaluation, samples: list[Sample], models: Models, bar: float
    ) -> Iterator[tuple[Estimates, float]]:
        for scan, (selection, sample) in enumerate(zip(self.selections, samples, strict=True)):
            for other, charge in models(selection, sample):
                yield (*here.estimates[:scan], other, *here.estimates[scan + 1 :]), bar - charge

    def _first_below(self, starts: Iterator[tuple[Estimates, float]]) -> Evaluation | None:
        """Each start has its bar. After one that fails, every term is as it was."""
        before = [selection.remember() for selection in self.selections]
        for start, bar in starts:
            if there := self._optimiser.reaching(
                bar, self.objective.measured(start, retunes=False)
            ):
                self.course.stage += 1
                return there
            for selection, memory in zip(self.selections, before, strict=True):
                selection.recall(memory)
        return None

    def _anew(self, estimates: Estimates, keeps_history: bool = False) -> Evaluation:
        if not keeps_history:
            self._optimiser.forget()
        here = self.objective.measured(estimates)
        self._picture, self.course.value = here.estimates[0].object, here.value
        self.course.stage += 1
        return here

    def remember(self) -> Memory:
        memory = {name: np.array(value) for name, value in vars(self.course).items()}
        memory |= {} if self.has_converged else self._optimiser.remember()
        memory |= {} if self._picture is None else {"picture": self._picture}
        for scan, selection in enumerate(self.selections):
            memory |= {f"{scan}.{key}": value for key, value in selection.remember().items()}
        return {f"fit.{key}": value for key, value in memory.items()}

    def recall(self, memory: Memory) -> None:
        memory = _under("fit.", memory)
        self.course = Course(
            **{name: memory[name].item() for name in vars(self.course) if name in memory}
        )
        self._picture = memory.get("picture")
        self._optimiser.recall(memory)
        for scan, selection in enumerate(self.selections):
            selection.recall(_under(f"{scan}.", memory))


def _under(prefix: str, memory: Memory) -> Memory:
    return {key.removeprefix(prefix): one for key, one in memory.items() if key.startswith(prefix)}
