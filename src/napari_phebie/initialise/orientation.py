"""Which way round the detector was."""

from itertools import product
from typing import NamedTuple

import numpy as np

from napari_phebie.initialise.excerpts import excerpt, neighbourhood
from napari_phebie.initialise.guesses import Guesses
from napari_phebie.initialise.probe_search import ProbeSearch
from napari_phebie.initialise.trials import CrossValidation
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import LoadingSettings, SolvingSettings
from napari_phebie.model.turning import adjusted
from napari_phebie.physics.propagators import propagator_for
from napari_phebie.prepare.examination import examine, trusted_part

HALF_TURN = (
    "Data cannot tell a turn of 180° from the conjugate specimen, so the file's convention is "
    "kept there. If phases come out with the wrong sign, switch both flip_rows and flip_columns."
)
_CLEAR_LEAD = 1.03


class Ranked(NamedTuple):
    orientation: Orientation
    score: float


def rank_orientations(
    scan: Scan, settings: SolvingSettings, progress: Progress = silent
) -> list[Ranked]:
    """Best first, by how well each predicts frames left out of a quick fit.

    The present orientation stays first unless another is clearly better.
    """
    scan, present = trusted_part(examine(scan, settings)), Orientation.of(scan.settings)
    propagator = propagator_for(scan.geometry, scan.frame_size)
    columns = (present.flip_columns,) if propagator.has_twin else (False, True)
    candidates = [Orientation(*flags) for flags in product((False, True), (False, True), columns)]
    ranking = []
    for done, orientation in enumerate(candidates):
        progress("Finding the orientation", done / len(candidates))
        part = turned_part(scan, scan.settings.replace(**orientation._asdict()))
        if propagator.has_compact_probe:
            score = ProbeSearch(part, settings).best().score
        else:
            score = (
                CrossValidation(part, settings)
                .trial(Guesses(part).flat_field(), blind_sweeps=5)
                .score
            )
        ranking.append(Ranked(orientation, score))
    lead = {present: _CLEAR_LEAD}
    return sorted(ranking, key=lambda one: -one.score * lead.get(one.orientation, 1))


def describe_ranking(ranking: list[Ranked]) -> list[str]:
    scores = "; ".join(f"{one.orientation} {one.score:.2f}" for one in ranking)
    lines = [f"Orientation: {ranking[0].orientation}. Scores, where 1 is best: {scores}."]
    if ranking[0].score < _CLEAR_LEAD * ranking[1].score:
        lines.append("The scores are too close to tell.")
    return [*lines, HALF_TURN] if len(ranking) < 8 else lines


def turned_part(scan: Scan, settings: LoadingSettings) -> Scan:
    """A few neighbouring frames, as `settings` would turn them."""
    part = excerpt(scan, neighbourhood(scan), scan.frames.__getitem__, np.ones(2))
    return adjusted(part, settings, copy=True)
