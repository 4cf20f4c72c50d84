"""The search for a better model, or a better place, once steps gain little."""

import logging
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from napari_phebie.fit.leaps import from_a_poor_fit, from_a_slip, from_vortices
from napari_phebie.fit.model_selection import ModelSelection
from napari_phebie.fit.objective import Estimates, Evaluation
from napari_phebie.fit.optimiser import Optimiser
from napari_phebie.model.estimate import Estimate
from napari_phebie.terms.base import Term
from napari_phebie.terms.sample import Sample
from napari_phebie.terms.stage import Positions

SETTLED, SLOW = 0.05, 0.01
"""Of the objective, in a round. While steps gain more than the first, what is left says little of
the instrument. While they gain more than the second, no trial could be told from them."""
_AFRESH = 0.7
"""Once the objective has fallen to this share, what failed before is worth another try."""

_log = logging.getLogger(__name__)

Starts = Iterator[tuple[Estimates, float]]
"""Each with the objective that it must soon get below."""
Leaps = Callable[[ModelSelection, Estimate, int], Iterator[Estimate]]
Models = Callable[[ModelSelection, Sample], Iterator[tuple[Estimate, float]]]


class Search:
    """Leaps come first, since a term would cover up a poor start. Then come the terms that a score
    test finds, and last the trials of more waves, which are slow and take up a little of any flaw.
    """

    def __init__(self, optimiser: Optimiser, selections: Sequence[ModelSelection]) -> None:
        self._optimiser, self._selections = optimiser, selections
        self.record: dict[str, float] = {}
        """The objective when each kind of try last failed, and at the last score test; and the
        best promise that this test held back."""

    def improved(
        self, here: Evaluation, samples: list[Sample], fall: float, seed: int
    ) -> Evaluation | Estimates | None:
        """A trial's end, or the start of another model. A round of steps gains `fall`."""
        value, bar, is_slow = here.value, here.value - 2 * fall, fall < SLOW * here.value
        is_poor = any(one.is_poor for one in samples)

        def leapt(leaps: Leaps) -> Evaluation | None:
            return self._tried(leaps.__name__, here, self._leaps(leaps, here, bar, seed))

        def tried(models: Models, bar: float) -> Evaluation | None:
            return self._tried(models.__name__, here, self._trials(models, here, samples, bar))

        if better := leapt(from_vortices):
            return better
        promises = self._by_score_test(value, samples, fall)
        promise = self._last("promise")
        if self._may_have_slipped(is_poor and promise < SETTLED * value, promises) and (
            better := leapt(from_a_slip)
        ):
            return better
        if is_poor and promise < SETTLED * value and (better := leapt(from_a_poor_fit)):
            return better
        is_stuck = is_poor and is_slow and promise < SLOW * value
        if is_stuck and (better := tried(ModelSelection.larger, bar)):
            return better
        if promises and (other := self._revised(samples, promises, fall)) != here.estimates:
            del self.record["promise"]
            return other
        return tried(ModelSelection.smaller, value) if is_slow else None

    def _may_have_slipped(self, is_puzzling: bool, promises: list[dict[Term, float]]) -> bool:
        """If so, it is best tried before the positions' own steps have pulled the seam apart."""
        best = [max(some, key=some.__getitem__) for some in promises if some]
        terms = (*best, *self._selections[0].part.fitted)
        return is_puzzling or any(isinstance(one, Positions) for one in terms)

    def _by_score_test(
        self, value: float, samples: list[Sample], fall: float
    ) -> list[dict[Term, float]]:
        """For each scan. Nothing while steps gain more than was last promised."""
        is_stale = fall < SLOW * value and value < (1 - SETTLED) * self._last("test")
        if not (is_stale or fall < self._last("promise")):
            return []
        promises = list(map(ModelSelection.promises, self._selections, samples))
        best = max((one for some in promises for one in some.values()), default=0.0)
        self.record |= {"test": value, "promise": best}
        return promises

    def _revised(
        self, samples: list[Sample], promises: list[dict[Term, float]], fall: float
    ) -> Estimates:
        if self._last("promise") > fall:
            return tuple(map(ModelSelection.with_best, self._selections, samples, promises))
        return tuple(map(ModelSelection.without_needless, self._selections, samples))

    def _leaps(self, leaps: Leaps, here: Evaluation, bar: float, seed: int) -> Starts:
        if len(self._selections) == 1:
            places = leaps(self._selections[0], here.estimates[0], seed)
            yield from (((one,), bar) for one in places)

    def _trials(
        self,
        models: Models,
        here: Evaluation,
        samples: list[Sample],
        bar: float,
    ) -> Starts:
        for scan, (selection, sample) in enumerate(zip(self._selections, samples, strict=True)):
            for other, charge in models(selection, sample):
                yield (*here.estimates[:scan], other, *here.estimates[scan + 1 :]), bar - charge

    def _tried(self, kind: str, here: Evaluation, starts: Starts) -> Evaluation | None:
        """The first to get below its bar. After one that fails, every term is as it was."""
        if not here.value < _AFRESH * self._last(kind):
            return None
        before = [selection.remember() for selection in self._selections]
        for start, bar in starts:
            begun = self._optimiser.objective.measured(start, retunes=False)
            if there := self._optimiser.reaching(bar, begun):
                _log.debug("%s succeeded", kind)
                self.record.pop("promise", None)
                return there
            _log.debug("%s failed", kind)
            for selection, memory in zip(self._selections, before, strict=True):
                selection.recall(memory)
        self.record[kind] = here.value
        return None

    def _last(self, name: str) -> float:
        return self.record.get(name, np.inf)
