"""Which way round the detector was."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from napari_phebie.model.orientation import Orientation
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan, place_windows
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.loading import load_scan
from napari_phebie.workflows.probe_guesses import Guesses
from napari_phebie.workflows.probe_search import ProbeSearch
from napari_phebie.workflows.threads import thread_count
from napari_phebie.workflows.trials import Bench, neighbourhood

HALF_TURN = (
    "Data cannot tell a turn of 180° from the conjugate specimen, so the file's convention is "
    "kept there. If phases come out with the wrong sign, switch both flip_rows and flip_columns."
)
_CLEAR_LEAD = 1.03


class Ranked(NamedTuple):
    orientation: Orientation
    score: float


def rank_orientations(scan: Scan, settings: Settings, progress: Progress = silent) -> list[Ranked]:
    """Best first, by how well each predicts frames left out of a quick fit.

    The present orientation stays first unless another is clearly better.
    """
    present, near_field = Orientation.of(scan.settings), scan.geometry.near_field
    # In the far field, flipping both ways changes nothing that data can see.
    columns = (False, True) if near_field else (present.flip_columns,)
    candidates = [Orientation(*flags) for flags in product((False, True), (False, True), columns)]
    part = scan.subset(neighbourhood(scan))
    ranking = []
    for done, orientation in enumerate(candidates):
        progress("Finding the orientation", done / len(candidates))
        turned = _turned(part, orientation)
        if near_field:
            score = (
                Bench(turned, settings.seed)
                .trial(Guesses(turned).flat_field(), blind_sweeps=5)
                .score
            )
        else:
            score = ProbeSearch(turned, settings.seed, thread_count(settings)).best().score
        ranking.append(Ranked(orientation, score))
    return sorted(
        ranking, key=lambda one: -one.score * (_CLEAR_LEAD if one.orientation == present else 1)
    )


def describe_ranking(ranking: list[Ranked]) -> list[str]:
    scores = "; ".join(f"{one.orientation} {one.score:.2f}" for one in ranking)
    lines = [f"Orientation: {ranking[0].orientation}. Scores, where 1 is best: {scores}."]
    if ranking[0].score < _CLEAR_LEAD * ranking[1].score:
        lines.append("The scores are too close to tell.")
    return [*lines, HALF_TURN] if len(ranking) < 8 else lines


def oriented(
    scan: Scan, settings: Settings, progress: Progress
) -> tuple[Scan, Settings, list[str]]:
    """Act on `find_orientation`. The settings come back with what was found, and no search."""
    if not settings.find_orientation:
        return scan, settings, []
    ranking = rank_orientations(scan, settings, progress)
    best = ranking[0].orientation
    settled = settings.replace(find_orientation=False, **best._asdict())
    return reoriented(scan, best, progress), settled, describe_ranking(ranking)


def reoriented(scan: Scan, orientation: Orientation, progress: Progress = silent) -> Scan:
    if orientation == Orientation.of(scan.settings):
        return scan
    if scan.path is None:
        return _turned(scan, orientation)
    return load_scan(scan.path, scan.settings.replace(**orientation._asdict()), progress=progress)


def _turned(scan: Scan, orientation: Orientation) -> Scan:
    """In memory."""
    present, geometry = Orientation.of(scan.settings), scan.geometry
    frames = np.ascontiguousarray(orientation.apply(present.undo(scan.frames[:])))
    if orientation.transpose != present.transpose and geometry.detector_pixel_m:
        geometry = replace(geometry, detector_pixel_m=geometry.detector_pixel_m[::-1])
    size = (frames.shape[1], frames.shape[2])
    zoom = np.divide(scan.pixel_m or 1, geometry.pixel_m(size) or 1)
    positions, object_size = place_windows(scan.positions * zoom, size)
    settings = scan.settings.replace(**orientation._asdict())
    return replace(
        scan,
        frames=frames,
        positions=positions,
        object_size=object_size,
        geometry=geometry,
        settings=settings,
    )
