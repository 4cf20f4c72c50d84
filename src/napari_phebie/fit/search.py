"""The search for a better model, or a better place, once steps gain little."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from napari_phebie.fit.leaps import from_a_poor_fit, from_vortices
from napari_phebie.fit.model_selection import ModelSelection
from napari_phebie.fit.objective import Estimates, Evaluation, Part
from napari_phebie.fit.optimiser import Optimiser
from napari_phebie.model.estimate import Estimate
from napari_phebie.terms.sample import Sample

SETTLED, SLOW = 0.05, 0.01
"""Of the objective, in a round. While steps gain more than the first, what is left says little of
the instrument. While they gain more than the second, no trial could be told from them."""
_AFRESH = 0.7
"""Once the objective has fallen to this share, what failed before is worth another try."""

Starts = Iterator[tuple[Estimates, float]]
"""Each with the objective that it must soon get below."""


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
        if better := self._tried("vortices", here, self._leaps(from_vortices, here, bar, seed)):
            return better
        revised = self._by_score_test(here, samples, fall)
        promise, is_poor = self._last("promise") / value, any(one.is_poor for one in samples)
        tries = {}
        if is_poor and promise < SETTLED:
            tries["leaps"] = self._leaps(from_a_poor_fit, here, bar, seed)
        if is_poor and is_slow and promise < SLOW:
            tries["larger"] = self._trials(ModelSelection.larger, here, samples, bar)
        for kind, starts in tries.items():
            if better := self._tried(kind, here, starts):
                return better
        if (other := tuple(revised)) and other != here.estimates:
            del self.record["promise"]
            return other
        smaller = self._trials(ModelSelection.smaller, here, samples, value)
        return self._tried("smaller", here, smaller) if is_slow else None

    def _by_score_test(
        self, here: Evaluation, samples: list[Sample], fall: float
    ) -> Iterable[Estimate]:
        """Terms are switched only as this is read. They wait while steps gain more."""
        is_stale = fall < SLOW * here.value and here.value < (1 - SETTLED) * self._last("test")
        if not (is_stale or fall < self._last("promise")):
            return ()
        promises = list(map(ModelSelection.promises, self._selections, samples))
        best = max((one for some in promises for one in some.values()), default=0.0)
        self.record |= {"test": here.value, "promise": best}
        if best > fall:
            return map(ModelSelection.with_best, self._selections, samples, promises)
        return map(ModelSelection.without_needless, self._selections, samples)

    def _leaps(
        self,
        leaps: Callable[[Part, Estimate, int], Iterator[Estimate]],
        here: Evaluation,
        bar: float,
        seed: int,
    ) -> Starts:
        if len(parts := self._optimiser.objective.parts) == 1:
            yield from (((one,), bar) for one in leaps(parts[0], here.estimates[0], seed))

    def _trials(
        self,
        models: Callable[[ModelSelection, Sample], Iterator[tuple[Estimate, float]]],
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
                self.record.pop("promise", None)
                return there
            for selection, memory in zip(self._selections, before, strict=True):
                selection.recall(memory)
        self.record[kind] = here.value
        return None

    def _last(self, name: str) -> float:
        return self.record.get(name, np.inf)
