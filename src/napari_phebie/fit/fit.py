"""Steps in rounds, and between two rounds whatever no step could do."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from napari_phebie.fit.convergence import has_converged, move_between
from napari_phebie.fit.leaps import detrended, regauged
from napari_phebie.fit.model_selection import ModelSelection
from napari_phebie.fit.objective import Edge, Estimates, Evaluation, Objective, Part
from napari_phebie.fit.optimiser import Optimiser
from napari_phebie.fit.outliers import screened
from napari_phebie.fit.search import SETTLED, SLOW, Search
from napari_phebie.model.arrays import Complex
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Memory
from napari_phebie.terms.sample import Sample

_ROUND = 6
"""Steps. What is done between rounds costs about one."""
_DETRENDINGS = 3
"""Each takes out most of a trend, and none is exact. They are as many rounds apart."""
_AT_REST = 0.5
"""Of the picture's noise: its move in a round."""
_PATIENCE = 10
"""Rounds: about as many as the plain model takes in all."""
_UNSMOOTHED, _HOLOGRAMS = 0.6, 0.45
"""Of the gain at which a fit usually stops. Errors fade more slowly without the smoothing, and
slowest of all in a hologram's coarse phase."""
_log = logging.getLogger(__name__)


@dataclass
class Course:
    """What a fit remembers of its way."""

    stage: int = 0
    rounds: int = 0
    steps: int = 0
    value: float = np.inf
    """The steps of this round, and the objective when it began."""
    detrendings: int = 0
    move: float = 0.0
    earlier_move: float = 0.0
    """Of the picture, in the last two rounds."""
    effort: int = 0
    """The waves in a frame, summed over the rounds that had a flaw or slices to fit."""

    @property
    def impatience(self) -> float:
        """Early stopping: the longer a flaw has taken, the more a further round must gain."""
        return max(1.0, self.effort / _PATIENCE)


class Fit:
    """Of one scan or several, which may share a probe or an object."""

    def __init__(self, parts: Sequence[Part], pairs: int) -> None:
        """The optimiser may keep so many `pairs` of past steps."""
        self.objective, self.selections = Objective(parts), [*map(ModelSelection, parts)]
        self.course, self.has_converged = Course(), False
        self._optimiser = Optimiser(self.objective, pairs)
        self._search = Search(self._optimiser, self.selections)
        self._began: Complex | None = None
        """The first scan's object when the round began."""

    def start(self, estimates: Estimates) -> Evaluation:
        """With the terms that are asked for. One that is recalled goes on as it was."""
        estimates = tuple(map(ModelSelection.with_asked, self.selections, estimates))
        return self.objective.at(estimates) if self._began is not None else self._anew(estimates)

    def step(self, here: Evaluation) -> Evaluation:
        there, course = self._optimiser.step(here), self.course
        course.steps, self.has_converged = course.steps + 1, False
        if course.steps < _ROUND and there is not here:
            return there
        here = self._revised(there)
        course.steps, course.rounds = 0, course.rounds + 1
        return self._beginning_at(here)

    def forget(self) -> None:
        """The priors have changed, or frames have been added. The terms stay."""
        self._began, self.course = None, Course(self.course.stage, self.course.rounds)
        self._search.record.clear()

    def _revised(self, here: Evaluation) -> Evaluation:
        course, samples = self.course, self.objective.samples(here.estimates)
        course.effort += max(map(_effort, self.objective.parts, here.estimates))
        fall = max(course.value - here.value, 0)
        has_stopped = self._has_stopped(here, fall, samples[0])
        given = self.objective.parts, here.estimates, here.slopes, repeat(course.rounds)
        if (sound := tuple(map(screened, *given))) != here.estimates:
            return self._anew(sound, keeps_history=True)
        fall, other = 0 if has_stopped else fall, None
        if fall < SETTLED * here.value:
            other = self._search.improved(here, samples, fall, course.rounds)
        if isinstance(other, Evaluation):
            course.stage += 1
            return other
        if other := other or self._tidied(here.estimates, has_stopped, fall < SLOW * here.value):
            return self._anew(other)
        self.has_converged, revised = has_stopped, self.objective.reweighed(here, samples)
        course.stage += revised.value > here.value
        return revised

    def _tidied(self, estimates: Estimates, has_stopped: bool, is_slow: bool) -> Estimates | None:
        """In a better gauge, or with the frames' edge once the stage is at rest. Mostly None."""
        course, parts = self.course, self.objective.parts
        if (fixed := tuple(map(regauged, parts, estimates, repeat(course.rounds)))) != estimates:
            return fixed
        is_due = has_stopped or (is_slow and course.rounds % _DETRENDINGS == 0)
        may_detrend = is_due and course.detrendings < _DETRENDINGS
        if may_detrend and (fixed := tuple(map(detrended, parts, estimates))) != estimates:
            course.detrendings += 1
            return fixed
        is_at_rest = has_stopped or (is_slow and max(course.move, course.earlier_move) < _AT_REST)
        for part in (waiting := [one for one in parts if one.edge is Edge.SPARED and is_at_rest]):
            part.edge = Edge.BACK
        return estimates if waiting else None

    def _has_stopped(self, here: Evaluation, fall: float, sample: Sample) -> bool:
        course, dose = self.course, self.objective.pooled(here.likelihoods)[0].curvatures["object"]
        assert self._began is not None
        move = move_between(sample.estimate.object, self._began, dose, sample.white_noise)
        moves = course.earlier_move, course.move, move
        course.earlier_move, course.move = moves[1:]
        _log.debug("Round %d gained %.2g, and moved %.2g.", course.rounds, fall / here.value, move)
        enough = course.impatience * (1 if sample.estimate.smoothing else _UNSMOOTHED)
        if self.objective.parts[0].setup.scan.geometry.near_field:
            enough = course.impatience * _HOLOGRAMS
        return has_converged(np.divide(moves, enough), fall / here.value / enough)

    def _anew(self, estimates: Estimates, keeps_history: bool = False) -> Evaluation:
        if not keeps_history:
            self._optimiser.forget()
        self.course.stage += 1
        return self._beginning_at(self.objective.measured(estimates))

    def _beginning_at(self, here: Evaluation) -> Evaluation:
        self._began, self.course.value = here.estimates[0].object, here.value
        return here

    def remember(self) -> Memory:
        parts = {"": vars(self.course), "search.": self._search.record}
        parts["began."] = {} if self._began is None else {"object": self._began}
        parts |= {f"{scan}.": one.remember() for scan, one in enumerate(self.selections)}
        parts[""] = parts[""] | ({} if self.has_converged else self._optimiser.remember())
        return {
            f"fit.{prefix}{key}": np.asarray(value)
            for prefix, part in parts.items()
            for key, value in part.items()
        }

    def recall(self, memory: Memory) -> None:
        memory = _under("fit.", memory)
        known = (name for name in vars(self.course) if name in memory)
        self.course = Course(**{name: memory[name].item() for name in known})
        self._began = memory.get("began.object")
        self._search.record = {key: float(one) for key, one in _under("search.", memory).items()}
        self._optimiser.recall(memory)
        for scan, selection in enumerate(self.selections):
            selection.recall(_under(f"{scan}.", memory))


def _effort(part: Part, estimate: Estimate) -> int:
    is_flawed = any(
        term.cause and term.asked(part.setup.settings.unchosen) is None for term in part.fitted
    )
    # Slices that the data cannot tell apart go on to fit the noise, which spoils their product.
    return (is_flawed or estimate.is_thick) * len(estimate.probe) * max(len(estimate.slices), 1)


def _under(prefix: str, memory: Memory) -> Memory:
    return {key.removeprefix(prefix): one for key, one in memory.items() if key.startswith(prefix)}
