"""When a run's first leg calls for trials, and when it has shown that it needs none."""

from collections.abc import Sequence
from typing import Literal

from napari_phebie.analysis.noise import Levels, levels_of
from napari_phebie.diagnosis.alignment import likely_alignments
from napari_phebie.model.history import Record
from napari_phebie.model.readout import Examined
from napari_phebie.model.settings import Settings
from napari_phebie.prepare.examination import trusted_part
from napari_phebie.solvers.loop import State

Call = Literal["wait", "explained", "trials"]

FEWEST_FRAMES = 25
_GLANCE, _FIRST_LOOK, _LAST_LOOK = 4, 12, 120
_WINDOW, _SLOW = 6, 0.12
"""Iterations, and the share of the shortfall that they must remove for waiting to be worth it."""
_LEAST_TO_FINISH = 20
_OVERFITTING = 0.04
"""The share of the noise that a flawless fit takes up, unless it is smoothed."""
_TOO_GOOD = 0.6
"""Of the noise level. Photons would not allow it."""


class Watch:
    def __init__(
        self, examined: Examined, settings: Settings, began: int, until: int, is_unsure: bool
    ) -> None:
        """`is_unsure` calls for trials however good the fit: on a pedestal, or at a low dose."""
        self._is_unsure = is_unsure
        self._examined, self._settings, self._began, self._until = examined, settings, began, until
        self._levels: Levels | None = None

    def call(self, state: State, history: Sequence[Record]) -> Call:
        scan, age, left = (
            self._examined.scan,
            state.iterations - self._began,
            self._until - state.iterations,
        )
        has_time = left >= _LEAST_TO_FINISH and len(scan) >= FEWEST_FRAMES
        if age == _GLANCE and has_time and self._looks_misaligned(state):
            return "trials"
        if age < _FIRST_LOOK or state.ending == "diverged":
            return "wait"
        self._levels = levels = self._levels or levels_of(
            state.estimate, self._examined, self._settings
        )
        shortfall = levels.shortfall(state.misfit, 0 if self._settings.smoothing else _OVERFITTING)
        too_good = levels.are_counts and state.misfit < _TOO_GOOD * levels.noise
        if shortfall < 0 and not (too_good or self._is_unsure):
            return "explained"
        fall = history[-1 - _WINDOW].misfit - state.misfit
        is_due = (
            fall < _SLOW * max(shortfall, 0.3 * state.misfit * (shortfall < 0))
            or age >= min(_LAST_LOOK, left)
            or state.ending == "converged"
        )
        return "trials" if is_due and has_time else "wait"

    def _looks_misaligned(self, state: State) -> bool:
        poor = state.misfit > 0.1 * self._examined.scan.statistics.variation
        return poor and bool(likely_alignments(trusted_part(self._examined), self._settings))
