"""The terms that `auto` may try, simplest first. A new one is a row here."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.diagnosis.bench import Fit


def _as_it_is(fit: Fit) -> Fit:
    return fit


class Remedy(NamedTuple):
    cause: str
    trying: str
    """For the status line."""
    setting: str
    values: tuple[Any, ...]
    """From off to the richest."""
    undo: Callable[[Fit], Fit] = _as_it_is
    """Takes away what it has fitted, where switching it off would leave that."""
    lead: float = 1.0
    """A factor on its gain, for a term that is slow to show it."""
    is_flexible: bool = False
    """Whether it could stand in for a wrong scale."""
    is_slow: bool = False
    """Then it is not tried when steps are short, or another has just gained much."""

    def level(self, fit: Fit) -> int:
        value = getattr(fit.settings, self.setting)
        return self.values.index(value) if value in self.values else 0

    def at(self, level: int, fit: Fit) -> Fit:
        fit = fit.asking(**{self.setting: self.values[level]})
        return fit if level else self.undo(fit)


def _as_recorded(fit: Fit) -> Fit:
    return replace(fit, estimate=fit.estimate.moved(positions=fit.recorded))


def _steady(fit: Fit) -> Fit:
    return replace(fit, estimate=fit.estimate.moved(beam_amplitudes=np.ones(len(fit.recorded))))


DRIFT = Remedy("varying-beam", "a drifting beam", "varying_probe", (1, 4, 7), is_flexible=True)
REMEDIES = (
    Remedy("intensity", "a flickering beam", "intensities", ("constant", "fit"), _steady),
    Remedy("blur", "detector blur", "detector_blur", (False, True)),
    Remedy("background", "a background", "background", (False, True)),
    Remedy(
        "positions",
        "wrong positions",
        "refine_positions",
        (False, True),
        _as_recorded,
        is_flexible=True,
    ),
    DRIFT,
    Remedy("coherence", "more probe modes", "modes", (1, 3, 5), lead=1.12, is_flexible=True),
    Remedy("thickness", "a thick specimen", "slices", (1, 2), is_flexible=True, is_slow=True),
)
