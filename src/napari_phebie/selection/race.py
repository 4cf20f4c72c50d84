"""The race of starts. Signs in the frames propose them; frames hidden from a quick fit decide."""

import numpy as np

from napari_phebie.analysis.noise import signal_to_noise
from napari_phebie.initialise.deflections import Deflections
from napari_phebie.model.arrays import Complex
from napari_phebie.model.progress import Progress
from napari_phebie.model.readout import Examined
from napari_phebie.model.settings import Settings
from napari_phebie.selection import alignment
from napari_phebie.selection.entrants import HEATS, Entrant
from napari_phebie.selection.first_choices import Choices
from napari_phebie.selection.pairings import likely_pairings, other_pairings

_FEWEST_FRAMES = 25
"""With fewer, too few can be hidden."""
_LEAD, _LONG_SHOTS_LEAD = 0.15, 0.35
"""The share of the holder's shortfall that a rival must make up. Among many guesses, one always
wins a little by chance."""
_CHANCE = 0.05
"""A shortfall so small may be the score's own error."""
_POOR = 0.75
"""Of the score that the noise allows. Below it, long shots are worth their time."""
_OF_COUNTS = 0.05
"""Of all that varies between frames. A flux that makes up less cannot mislead a start."""
_SHORTLIST = 3
"""Long shots that get a full search for their probe, which takes as long as all the glances."""
_FITTED_FLUX: Choices = {"intensities": "fit"}
_FROM_DEFLECTIONS: Choices = {"start_object": "deflections"}


def race(
    examined: Examined, settings: Settings, probe: Complex, progress: Progress
) -> Entrant | None:
    """The rival that beats the plain start, which has this `probe`. Most scans have no rivals."""
    plain = Entrant({}, examined, settings, (probe, ""))
    if not settings.chooses_model or settings.object_from or len(plain.paired) < _FEWEST_FRAMES:
        return None
    settings = (plain := _with_flux(first := plain)).settings
    heats, pairings = _Heats(plain, progress), likely_pairings(examined.scan, settings)
    best = heats.winner(plain, _paired_anew(plain, pairings), _LEAD)
    # A wrong pairing hides the signs of an alignment, and a wrong alignment may lose it its race.
    others = [] if best.pairing else [*map(plain.with_more, pairings[:1])]
    best = heats.winner(best, _likely(best, others), _LEAD)
    if heats.is_poor(best):
        pairings += (
            more := [one for one in other_pairings(examined.scan, settings) if one not in pairings]
        )
        best = heats.winner(best, _shortlist(best, _paired_anew(best, more)), _LEAD)
        best = heats.winner(best, _long_shots(best), _LONG_SHOTS_LEAD)
    if best.pairing and best.turning:  # The pairing may have won by chance, while nothing fitted.
        best = heats.winner(Entrant(best.turning, examined, settings, best.found), [best], _LEAD)
    best = _judged_at_the_ends(best, pairings)
    return (
        None
        if best is first
        else best.with_more({} if plain is first else _FITTED_FLUX, best.found)
    )


def _with_flux(plain: Entrant) -> Entrant:
    """If the beam's flux is what varies, starts are better judged on frames of equal counts."""
    statistics, settings = plain.paired.statistics, plain.settings
    of_counts = np.sqrt(statistics.counts / statistics.counts.mean()).var()
    if not (settings.leaves_open("intensities") and of_counts > _OF_COUNTS * statistics.variation):
        return plain
    own, evened = plain.score_by_shape(), settings.replace(**_FITTED_FLUX)

    def leads(rival: Entrant, lead: float) -> bool:
        theirs = rival.score_by_shape()
        return theirs - own > lead * min(1 - own, 2 * abs(theirs))

    # Unless the plain probe fits fairly, it cannot tell whether a search would pay.
    is_worth_a_search = own < _POOR / 2 or leads(
        Entrant({}, plain.examined, evened, plain.found), _LEAD / 5
    )
    rival = Entrant({}, plain.examined, evened)
    return rival if is_worth_a_search and leads(rival, _LEAD) else plain


def _paired_anew(holder: Entrant, pairings: list[Choices]) -> list[Entrant]:
    """But for those that differ only at the ends of a raster's lines, which no heat would see."""
    return [one for one in map(holder.with_more, pairings) if one.disputed(holder) is None]


def _judged_at_the_ends(holder: Entrant, pairings: list[Choices]) -> Entrant:
    for pairing in pairings:
        rival = holder.with_more(pairing, holder.found)
        if (frames := rival.disputed(holder)) is not None:
            holder = rival if rival.score_on(frames) > holder.score_on(frames) + _LEAD else holder
    return holder


def _likely(holder: Entrant, others: list[Entrant]) -> list[Entrant]:
    rivals = [
        one.with_more(choices)
        for one in (holder, *others)
        for choices in alignment.likely_alignments(one.paired, one.settings)
    ]
    # From empty space, more than a turn of phase may leave vortices.
    if _may_deflect(holder) and np.ptp(Deflections(holder.paired).phases) > 2 * np.pi:
        rivals.append(holder.with_more(_FROM_DEFLECTIONS))
    return rivals


def _long_shots(holder: Entrant) -> list[Entrant]:
    def entered(guesses: list[Choices]) -> list[Entrant]:
        return [holder.turned(one) for one in guesses if one != holder.turning]

    rivals = entered(alignment.other_alignments(holder.paired, holder.settings))
    # Unless the holder stands out from these, it may be as wrong as they are.
    if rivals and holder.glance < 2 * np.median([one.glance for one in rivals]):
        rivals += entered(alignment.every_angle(holder.paired, holder.settings))
    deflected = [holder.with_more(_FROM_DEFLECTIONS, holder.found)] * _may_deflect(holder)
    return _shortlist(holder, rivals) + deflected


def _shortlist(holder: Entrant, rivals: list[Entrant]) -> list[Entrant]:
    near = (one for one in rivals if one.glance > holder.glance - _CHANCE)
    return sorted(near, key=lambda one: -one.glance)[:_SHORTLIST]


def _may_deflect(entrant: Entrant) -> bool:
    return entrant.chosen.leaves_open("start_object") and not entrant.paired.geometry.near_field


class _Heats:
    def __init__(self, plain: Entrant, progress: Progress) -> None:
        clarity = max(signal_to_noise(plain.paired.statistics), 0)
        self._ceiling, self._progress = float(np.sqrt(clarity / (1 + clarity))), progress
        """The best score that the noise allows."""

    def is_poor(self, entrant: Entrant) -> bool:
        """A prediction is about as noisy as a frame, so a good start nears the ceiling's square."""
        return entrant.first_score() < _POOR * self._ceiling**2

    def winner(self, holder: Entrant, rivals: list[Entrant], lead: float) -> Entrant:
        """The worse half of the rivals goes after each heat, and the holder never."""
        for heat, sweeps in enumerate(HEATS):
            for done, rival in enumerate(rivals):
                self._progress("Trying other starts", (heat + done / len(rivals)) / len(HEATS))
                rival.score(sweeps)
            rivals = sorted(rivals, key=lambda one: -one.score(sweeps))[: (len(rivals) + 1) // 2]
            # A rival may owe its score to a luckier search, so the holder tries its probe.
            for rival in rivals[:1]:
                if (
                    self._advantage(rival, holder, sweeps) > lead
                    and rival.found is not holder.found
                ):
                    borrower = holder.with_more({}, rival.found)
                    holder = borrower if borrower.score(sweeps) > holder.score(sweeps) else holder
            rivals = [one for one in rivals if self._advantage(one, holder, sweeps) > lead / 5]
            if not rivals:
                return holder
            if self._advantage(rivals[0], holder, sweeps) > 2 * _LONG_SHOTS_LEAD:
                return rivals[0]
        # It may lead on the way alone: what is quicker on a few frames is surer on many.
        advantages = [self._advantage(rivals[0], holder, sweeps) for sweeps in HEATS]
        return rivals[0] if max(advantages[-1], sum(advantages) / len(HEATS)) > lead else holder

    def _advantage(self, rival: Entrant, holder: Entrant, sweeps: int) -> float:
        theirs, own = rival.score(sweeps), holder.score(sweeps)
        best = min(self._ceiling, 2 * max(theirs, own))  # Noise of unknown size lowers it.
        return (theirs - own) / max(best - own, _CHANCE)
