"""One start in the race, and how well it predicts frames that are hidden from a quick fit."""

import logging
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import numpy as np

from napari_phebie.initialise.excerpts import FEW_FRAMES, around, excerpt, neighbourhood
from napari_phebie.initialise.probe_search import ProbeSearch
from napari_phebie.initialise.start import starting_object, starting_probe
from napari_phebie.initialise.trials import CrossValidation
from napari_phebie.model.arrays import Complex, Indices
from napari_phebie.model.pairing import PAIRING
from napari_phebie.model.readout import Examined
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.model.turning import adjusted
from napari_phebie.prepare.examination import trusted_part
from napari_phebie.selection.first_choices import Choices

HEATS = (4, 8, 16)
"""The sweeps in each. Lesser trials have as many as the first."""
_FRAMES, _PIXELS = 200, 1 << 21
"""The most that a heat is run on, which bounds its time and memory."""
_log = logging.getLogger(__name__)

Found = tuple[Complex, str]
"""A probe, and its description."""


@dataclass(eq=False)
class Entrant:
    choices: Choices
    examined: Examined
    settings: Settings
    found: Found | None = None
    """Without one, it searches for its own."""
    hint: Found | None = None
    """The probe of the start that it was derived from."""
    _scores: dict[int, float] = field(default_factory=dict)

    def with_more(self, choices: Choices, found: Found | None = None) -> "Entrant":
        return Entrant(self.choices | choices, self.examined, self.settings, found, self.found)

    def turned(self, turning: Choices) -> "Entrant":
        """With that in place of its own."""
        return Entrant(self.pairing | turning, self.examined, self.settings, None, self.found)

    @property
    def chosen(self) -> Settings:
        return self.settings.replace(**self.choices)

    @property
    def pairing(self) -> Choices:
        return {name: one for name, one in self.choices.items() if name in PAIRING}

    @property
    def turning(self) -> Choices:
        return {name: one for name, one in self.choices.items() if name not in PAIRING}

    @cached_property
    def paired(self) -> Scan:
        """The whole scan with this pairing, but not yet turned."""
        scan = adjusted(self.examined.scan, self.settings.replace(**self.pairing))
        return trusted_part(self.examined._replace(scan=scan))

    def disputed(self, other: "Entrant") -> Indices | None:
        """The frames that the two place apart, if those are few: a raster's ends, under a lag."""
        moves = self.paired.positions - other.paired.positions
        apart = np.linalg.norm(moves - np.median(moves, axis=0), axis=1)
        frames = np.flatnonzero(apart > 2)
        return frames if 0 < len(frames) < len(apart) / 4 else None

    @cached_property
    def glance(self) -> float:
        """A rough score, for a fifth of a search's work. It compares only with other glances."""
        part, known = self._part(neighbourhood(self.paired)), self.found or self.hint
        assert known
        if part.geometry.near_field:
            probe = starting_probe(part, self.chosen)[0]
            return self._logged(
                CrossValidation(part, self.chosen).trial(probe, HEATS[0]).score, "at a glance"
            )
        return self._logged(ProbeSearch(part, self.chosen).glance(known[0]), "at a glance")

    def score(self, sweeps: int) -> float:
        if sweeps not in self._scores:
            validation, probe, obj = self._start
            score = validation.trial(probe, sweeps, obj).score
            self._scores[sweeps] = self._logged(score, f"after {sweeps} sweeps")
        return self._scores[sweeps]

    def first_score(self) -> float:
        """On fewer frames, unless it has run already."""
        return self._scores.get(HEATS[0]) or self._score_around(neighbourhood(self.paired))

    def score_by_shape(self) -> float:
        """For starts that disagree on the flux."""
        part = self._part(neighbourhood(self.paired))
        self.found = self.found or starting_probe(part, self.chosen)
        trial = CrossValidation(part, self.chosen, by_shape=True).trial(self.found[0], HEATS[0])
        return self._logged(trial.score, "by shape")

    def score_on(self, frames: Indices) -> float:
        """Of those `frames` that lie around the middle one."""
        which = around(self.paired, frames[len(frames) // 2])
        return self._score_around(which, np.flatnonzero(np.isin(which, frames)))

    def _score_around(self, which: Indices, hidden: Indices | None = None) -> float:
        assert self.found
        validation = CrossValidation(self._part(which), self.chosen, hidden=hidden)
        return self._logged(validation.trial(self.found[0], HEATS[0]).score, "on a few frames")

    @cached_property
    def _start(self) -> tuple[CrossValidation, Complex, Complex]:
        """Its frames are as measured, so that scores compare."""
        frames = int(np.clip(_PIXELS // prod(self.paired.frame_size), FEW_FRAMES, _FRAMES))
        part, settings = self._part(neighbourhood(self.paired, frames)), self.chosen
        self.found = self.found or starting_probe(part, settings)
        validation = CrossValidation(part, settings.replace(start_object=None), frames=frames)
        probe = self.found[0]
        return (
            validation,
            probe,
            starting_object(validation.scan, settings.replace(object_from=None), probe),
        )

    def _part(self, which: Indices) -> Scan:
        part = excerpt(self.paired, which, self.paired.frames.__getitem__, np.ones(2))
        return adjusted(part, self.chosen, copy=True)

    def _logged(self, score: float, how: str) -> float:
        _log.debug("%s scores %.3f %s.", self.choices, score, how)
        return score
