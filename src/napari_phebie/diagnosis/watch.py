"""When a run's first leg calls for trials, and when it has shown that it needs none."""

from collections.abc import Mapping, Sequence
from typing import Literal

from napari_phebie.analysis.noise import Levels, levels_of
from napari_phebie.diagnosis.alignment import likely_alignments
from napari_phebie.model.history import Record
from napari_phebie.model.readout import Examined
from napari_phebie.model.settings import Settings
from napari_phebie.prepare.examination import trusted_part
from napari_phebie.solvers.loop import State

Call = Literal["wait", "explained", "trials"]

_FEWEST_FRAMES = 25
_GLANCE, _FIRST_LOOK, _LAST_LOOK = 4, 12, 120
_WINDOW, _SLOW = 6, 0.12
"""Iterations, and the share of the shortfall that they must remove for waiting to be worth it."""
_LEAST_TO_FINISH = 20
_OVERFITTING = 0.04
"""The share of the noise that a flawless fit takes up, unless it is smoothed."""
_UNSURE = {"offset", "background", "smoothing"}
"""After these first choices, for a pedestal or a low dose, a good fit proves little."""


class Watch:
    def __init__(
        self, examined: Examined, settings: Settings, since: Mapping[str, int], until: int
    ) -> None:
        self._examined, self._settings, self._until = examined, settings, until
        self._began = max(since.get("solver", 0), since.get("instrument", 0))
        self._levels: Levels | None = None

    def call(self, state: State, history: Sequence[Record]) -> Call:
        settings, misfit = self._settings, state.misfit
        age, left = state.iterations - self._began, self._until - state.iterations
        has_time = left >= _LEAST_TO_FINISH and len(self._examined.scan) >= _FEWEST_FRAMES
        if age == _GLANCE and has_time and self._looks_misaligned(misfit):
            return "trials"
        if age < _FIRST_LOOK or state.ending == "diverged":
            return "wait"
        self._levels = levels = self._levels or levels_of(state.estimate, self._examined, settings)
        shortfall = levels.shortfall(misfit, 0 if settings.smoothing else _OVERFITTING)
        too_good = levels.are_counts and levels.is_too_good(misfit)
        if shortfall < 0 and not (too_good or _UNSURE.intersection(settings.chosen)):
            return "explained"
        to_gain = shortfall if shortfall >= 0 else 0.3 * misfit
        is_slow = history[-1 - _WINDOW].misfit - misfit < _SLOW * to_gain
        is_due = is_slow or age >= min(_LAST_LOOK, left) or state.ending == "converged"
        return "trials" if is_due and has_time else "wait"

    def _looks_misaligned(self, misfit: float) -> bool:
        poor = misfit > 0.1 * self._examined.scan.statistics.variation
        return poor and bool(likely_alignments(trusted_part(self._examined), self._settings))
