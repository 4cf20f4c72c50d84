"""Which terms are in the fit: taken in by a score test or a trial, dropped once they collapse."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_phebie.fit.objective import Edge, Part
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Memory
from napari_phebie.terms.base import Term
from napari_phebie.terms.per_frame import PerFrame
from napari_phebie.terms.sample import SIGNIFICANT, Sample

_OF_THE_COST, _OF_THE_COUNTS = 1e-3, 1e-6
"""A term that is worth less than either share does not show in the picture."""
_WORTH_MORE_WAVES = 0.03
"""Of the cost: the least that makes up for slower passes."""
_OF_MORE_WAVES = 0.4
"""Of their promise. They slow every pass and can mimic a simpler term, which should come first."""
_RIVAL = 0.25
"""Of the best promise. A lesser one may be only the shadow of that flaw, so it waits."""
_MOST_SWITCHES = 2
"""A term may come and go, or grow twice, but not for ever."""
_log = logging.getLogger(__name__)


class ModelSelection:
    """For one scan."""

    def __init__(self, part: Part) -> None:
        self.part, self._switches = part, Counter[str]()
        settings, given = part.setup.settings, part.setup.settings.unchosen
        self._asked = {term.setting for term in part.terms if term.asked(settings)}
        self._open = {
            term.setting for term in part.terms if given.chooses_model and term.asked(given) is None
        }

    def choices(self, estimate: Estimate) -> dict[str, Any]:
        """For each open setting its value, or None where its term is out."""
        terms = (one for one in self.part.terms if one.setting in self._open - self._asked)
        return {term.setting: term.choice(estimate) if self._has(term) else None for term in terms}

    def with_asked(self, estimate: Estimate) -> Estimate:
        """With the terms that the settings ask for. Each is taken in once."""
        for term in self.part.terms:
            if term.setting in self._asked and term.applies:
                self.part.setup.switched_on.add(term.setting)
                estimate = term.started(estimate)
        self._asked -= self.part.setup.switched_on
        return estimate

    def admits(self, setting: str) -> bool:
        """Whether that term is in the fit, or may be."""
        return any(one.setting == setting for one in (*self.part.fitted, *self._candidates))

    def admit(self, setting: str) -> None:
        """For a leap that needs it."""
        if setting not in self.part.setup.switched_on:
            self._switch(next(one for one in self._candidates if one.setting == setting), on=True)

    def promises(self, sample: Sample) -> dict[Term, float]:
        """Of the terms that are out, as far as they matter. One pass serves them all."""
        if not (
            candidates := [one for one in self._candidates if one.adds_waves or not self._has(one)]
        ):
            return {}
        estimate = sample.estimate
        for term in candidates:
            estimate = term.started(estimate) if term.is_tested_by_gradient else estimate
        slopes = self.part.slopes(estimate, [*self.part.fitted, *candidates])
        promises = {
            term: term.promise(sample, slopes) * (_OF_MORE_WAVES if term.adds_waves else 1)
            for term in candidates
        }
        _log.debug(
            "Promises: %s",
            {term.setting: f"{one / sample.cost:.2%}" for term, one in promises.items() if one > 0},
        )
        return {term: one for term, one in promises.items() if one > self._relevant(sample)}

    def with_best(self, sample: Sample, promises: dict[Term, float]) -> Estimate:
        """Those that smear the light all promise much the same, so only the best of them comes."""
        best, estimate = max(promises.values(), default=0), sample.estimate
        for term, promise in promises.items():
            alike = max(one for other, one in promises.items() if other.unknown == term.unknown)
            if promise >= max(alike, best * (_RIVAL if term.is_tested_by_gradient else 1)):
                self._switch(term, on=True)
                estimate = term.enlarged(estimate).moved()
                if term.spares_edge or self.part.edge is Edge.BACK:
                    self.part.edge = Edge.SPARED
                if isinstance(term, PerFrame):  # It may explain frames that nothing else did.
                    estimate = estimate.moved(left_out=estimate.left_out & self.part.glaring)
        return estimate

    def without_needless(self, sample: Sample) -> Estimate:
        """Without the first term whose unknowns have collapsed, if any have."""
        for term in self.part.fitted:
            if term.setting in self._open and not term.is_needed:
                without = term.removed(sample.estimate)
                if sample.distance_to(without) < max(
                    SIGNIFICANT * sample.noise, self._relevant(sample)
                ):
                    self._switch(term, on=False)
                    return without.moved()
        return sample.estimate

    def larger(self, sample: Sample) -> Iterator[tuple[Estimate, float]]:
        """Models to try whose worth a score test may miss."""
        for term in self._candidates:
            if term.worth_in_trial and not self._has(term):
                self._switch(term, on=True)
                other = term.enlarged(sample.estimate)
                yield other, _charge(sample, other, term.worth_in_trial)

    def smaller(self, sample: Sample) -> Iterator[tuple[Estimate, float]]:
        """Models to try with fewer waves, since those may have stood in for a later term."""
        fitted = [one for one in self.part.fitted if one.setting in self._open and one.cause]
        for term in fitted:
            if term.adds_waves and len(fitted) > 1:
                self._switch(term, on=False)
                other = term.removed(sample.estimate)
                yield other, -_charge(sample, other, _WORTH_MORE_WAVES)

    def _switch(self, term: Term, on: bool) -> None:
        _log.debug("%s: %s", term.setting, on)
        self._switches[term.setting] += 1
        if on:
            self.part.setup.switched_on.add(term.setting)
        else:
            self.part.setup.switched_on.remove(term.setting)
            term.learnt = {}

    @property
    def _candidates(self) -> list[Term]:
        terms = (one for one in self.part.terms if one.setting in self._open and one.is_likely)
        return [term for term in terms if self._switches[term.setting] < _MOST_SWITCHES]

    def _relevant(self, sample: Sample) -> float:
        return max(
            _OF_THE_COST * sample.cost,
            _OF_THE_COUNTS * self.part.setup.scan.statistics.counts.sum(),
        )

    def _has(self, term: Term) -> bool:
        return term.setting in self.part.setup.switched_on

    def remember(self) -> Memory:
        memory = {} if self.part.corners is None else {"corners": self.part.corners}
        memory["edge"] = np.array(int(self.part.edge))
        for term in self.part.terms:
            name = type(term).__name__
            memory |= {f"{name}.{key}": value for key, value in term.learnt.items()}
            if self._has(term) or self._switches[term.setting]:
                memory[name] = np.array([self._has(term), self._switches[term.setting]])
        return memory

    def recall(self, memory: Memory) -> None:
        self.part.corners, self.part.setup.switched_on = memory.get("corners"), {""}
        self.part.edge = Edge(int(memory.get("edge", 0)))
        for term in self.part.terms:
            own = f"{(name := type(term).__name__)}."
            term.learnt = {
                key.removeprefix(own): one for key, one in memory.items() if key.startswith(own)
            }
            is_in, self._switches[term.setting] = memory.get(name, np.zeros(2, int)).tolist()
            if is_in:
                self.part.setup.switched_on.add(term.setting)
                self._asked.discard(term.setting)


def _charge(sample: Sample, other: Estimate, share: float) -> float:
    """For a larger model: a `share` of the cost, or twice what its unknowns gain from noise."""
    added = abs(_unknowns_in(other) - _unknowns_in(sample.estimate))
    return max(2 * sample.white_noise * added, share * sample.cost)


def _unknowns_in(estimate: Estimate) -> float:
    """Roughly, since the object beyond the lit field is not decided."""
    waves = estimate.probe.size + estimate.probe_variations.size + estimate.variation_weights.size
    return 2.0 * (waves + int(estimate.lit_field().sum()) * max(len(estimate.slices), 1))
