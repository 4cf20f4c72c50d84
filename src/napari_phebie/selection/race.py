"""The race of starts. Signs in the frames propose them; frames hidden from a quick fit decide."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import numpy as np

from napari_phebie.analysis.noise import signal_to_noise
from napari_phebie.initialise.deflections import Deflections
from napari_phebie.initialise.excerpts import FEW_FRAMES, excerpt, neighbourhood
from napari_phebie.initialise.start import starting_object, starting_probe
from napari_phebie.initialise.trials import CrossValidation
from napari_phebie.model.arrays import Complex
from napari_phebie.model.pairing import PAIRING
from napari_phebie.model.progress import Progress
from napari_phebie.model.readout import Examined
from napari_phebie.model.scan import Scan, slow_axis
from napari_phebie.model.settings import Settings
from napari_phebie.model.turning import adjusted
from napari_phebie.prepare.examination import trusted_part
from napari_phebie.selection import alignment
from napari_phebie.selection.first_choices import Choices
from napari_phebie.selection.pairings import likely_pairings, other_pairings

_log = logging.getLogger(__name__)

_FEWEST_FRAMES, _FRAMES, _PIXELS = 25, 200, 1 << 21
_HEATS = (4, 8, 16)
"""Sweeps in each. The worse half of the rivals goes after each, and the plain start never."""
_LEAD, _LONG_SHOTS_LEAD = 0.15, 0.35
"""The share of the holder's shortfall that a rival must make up. Among many guesses, one always
wins a little by chance."""
_CHANCE = 0.05
"""A shortfall so small may be the score's own error."""
_POOR = 0.75
"""Of the score that the noise allows. Below it, long shots are worth their time."""
_LOST = 2.0
"""A start may be at any angle if it does not beat a far one, or come near a good score, by this
factor."""


@dataclass(eq=False)
class Entrant:
    choices: Choices
    examined: Examined
    settings: Settings
    lead: float
    found: tuple[Complex, str] | None = None
    """Its probe, and a description."""
    score: float = 0.0
    advantages: list[float] = field(default_factory=list)
    """After each heat."""
    _scores: dict[tuple[int, int], tuple[float, object]] = field(default_factory=dict)
    """By sweeps and probe, since the holder runs in several races. Each keeps its probe alive."""

    @property
    def leads(self) -> bool:
        """In the end or on the way. What is only quicker on a few frames is surer on many."""
        return max(self.advantages[-1], float(np.mean(self.advantages))) > self.lead

    @cached_property
    def _validation(self) -> tuple[CrossValidation, Complex]:
        """With the object to start from. Its frames are as measured, so that scores compare."""
        settings = self.settings.replace(**self.choices)
        paired = adjusted(self.examined.scan, self.settings.replace(**settings.pick(PAIRING)))
        scan = trusted_part(self.examined._replace(scan=paired))
        frames = int(np.clip(_PIXELS // prod(scan.frame_size), FEW_FRAMES, _FRAMES))
        part = excerpt(scan, neighbourhood(scan, frames), scan.frames.__getitem__, np.ones(2))
        part = adjusted(part, settings, copy=True)
        self.found = self.found or starting_probe(part, settings)
        validation = CrossValidation(part, settings.replace(start_object=None), frames=frames)
        return validation, starting_object(
            validation.scan, settings.replace(object_from=None), self.found[0]
        )

    def run(self, sweeps: int) -> None:
        validation, obj = self._validation
        assert self.found
        if (key := (sweeps, id(self.found))) in self._scores:
            self.score = self._scores[key][0]
            return
        self.score = validation.trial(self.found[0], sweeps, obj).score
        self._scores[key] = self.score, self.found
        _log.debug("%s scores %.3f after %d sweeps.", self.choices, self.score, sweeps)

    def borrow(self, rival: "Entrant", sweeps: int) -> None:
        """Its probe, if that does better here. A rival may owe its score to a luckier search."""
        own = self.found, self.score
        self.found = rival.found
        self.run(sweeps)
        if self.score < own[1]:
            self.found, self.score = own


def race(
    examined: Examined, settings: Settings, probe: Complex, progress: Progress
) -> Entrant | None:
    """The rival that beats the plain start, which has this `probe`. Most scans have no rivals."""
    scan = trusted_part(examined)
    if not settings.chooses_model or len(scan) < _FEWEST_FRAMES or settings.object_from:
        return None
    plain = Entrant({}, examined, settings, 0.0, (probe, ""))
    rivals = [Entrant(one, examined, settings, _LEAD) for one in _likely(examined, settings)]
    clarity = max(signal_to_noise(scan.statistics), 0)
    ceiling = np.sqrt(clarity / (1 + clarity))
    best = _winner(plain, rivals, ceiling, progress)
    score = best.score if rivals else CrossValidation(scan, settings).trial(probe, _HEATS[0]).score
    # A prediction is about as noisy as a frame, so a good start nears the ceiling's square.
    if score < _POOR * ceiling**2 and not best.score > 2 * plain.score > 0:
        tried, more = [one.choices for one in rivals], []
        guesses = (*alignment.other_alignments(scan, settings), *_from_deflections(scan, settings))
        for choices in (*other_pairings(examined.scan, settings), *guesses):
            if choices not in tried:
                lead = _LONG_SHOTS_LEAD if choices in guesses else _LEAD
                # On a raster, a lag changes only the ends of the lines, and so not the probe.
                keeps_probe = PAIRING[1] in choices and slow_axis(scan.positions) is not None
                more.append(
                    Entrant(choices, examined, settings, lead, plain.found if keeps_probe else None)
                )
                tried.append(choices)
        best = _winner(best, more, ceiling, progress)
        angles = alignment.every_angle(scan, settings)
        more = [Entrant(one, examined, settings, _LONG_SHOTS_LEAD) for one in angles]
        for one in more[:1]:
            one.run(_HEATS[0])
            if best.score < _LOST * one.score or best.score < _POOR * ceiling**2 / _LOST:
                best = _winner(best, more, ceiling, progress)
    return None if best.found and best.found[0] is probe else best


def _likely(examined: Examined, settings: Settings) -> Iterator[Choices]:
    scan = trusted_part(examined)
    yield from likely_pairings(examined.scan, settings)
    yield from alignment.likely_alignments(scan, settings)
    # From empty space, more than a turn of phase may leave vortices.
    if _from_deflections(scan, settings) and np.ptp(Deflections(scan).phases) > 2 * np.pi:
        yield from _from_deflections(scan, settings)


def _from_deflections(scan: Scan, settings: Settings) -> list[Choices]:
    return [{"start_object": "deflections"}] * (
        settings.leaves_open("start_object") and not scan.geometry.near_field
    )


def _winner(holder: Entrant, rivals: list[Entrant], ceiling: float, progress: Progress) -> Entrant:
    def advantage(rival: Entrant) -> float:
        best = min(ceiling, 2 * max(rival.score, holder.score))  # Noise of unknown size lowers it.
        return (rival.score - holder.score) / max(best - holder.score, _CHANCE)

    for heat, sweeps in enumerate(_HEATS):
        for done, entrant in enumerate(racing := (holder, *rivals) if rivals else ()):
            progress("Trying other starts", (heat + done / len(racing)) / len(_HEATS))
            entrant.run(sweeps)
        rivals = sorted(rivals, key=lambda one: -one.score)[: (len(rivals) + 1) // 2]
        if rivals and advantage(rivals[0]) > rivals[0].lead:
            holder.borrow(rivals[0], sweeps)
        rivals = [one for one in rivals if advantage(one) > 0]
        for one in rivals:
            one.advantages.append(advantage(one))
        if (
            rivals and advantage(rivals[0]) > 2 * _LONG_SHOTS_LEAD
        ):  # No further heat will change that.
            break
    return rivals[0] if rivals and rivals[0].leads else holder
