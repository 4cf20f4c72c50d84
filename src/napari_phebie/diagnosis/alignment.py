"""Which way round the detector is, and by what angle the scan is turned against it."""

from itertools import product
from typing import NamedTuple

import numpy as np

from napari_phebie.diagnosis.first_choices import Choices
from napari_phebie.diagnosis.holograms import shadow_in
from napari_phebie.initialise.deflections import Alignment, Deflections
from napari_phebie.initialise.guesses import Guesses
from napari_phebie.initialise.orientation import turned_part
from napari_phebie.initialise.probe_search import ProbeSearch
from napari_phebie.initialise.trials import Rig
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings

_SQUARE_DEG = 4
"""A smaller angle is left to the refinement of positions."""


class Candidate(NamedTuple):
    choices: Choices
    lead: float
    """By how much its score must beat the present one. The better its evidence, the less."""


def likely_alignments(scan: Scan, settings: Settings) -> list[Candidate]:
    """Other than the present one. Most scans have none."""
    if scan.geometry.near_field:
        return [Candidate(one, 0.0) for one in _from_shadow(scan, settings)]
    deflections, found = Deflections(scan), []
    both = [*map(deflections.best_alignment, (False, True))]
    for one in both:
        share = one.curl / max(float(deflections.curl(False, 0)), 1e-30)
        has_rival = one.curl > 1.3 * min(other.curl for other in both)
        if share < 0.9 and not has_rival and (choices := _as_choices(one, settings)):
            found.append(Candidate(choices, -0.05 if share < 0.5 else 0.0 if share < 0.75 else 0.1))
    return found


def other_alignments(scan: Scan, settings: Settings) -> list[Candidate]:
    """For when nothing fits: a beam that drifts, or a weak specimen, misleads the deflections."""
    deflections = Deflections(scan)
    rivals = [
        deflections.best_alignment(True),
        Alignment(False, 90, float(deflections.curl(False, 90))),
    ]
    if deflections.curl(False, 0) < 0.75 * min(one.curl for one in rivals):
        return []
    square = [Alignment(True, 0, 0), Alignment(True, 90, 0)]
    choices = (_as_choices(one, settings) for one in (*square, *rivals))
    return [Candidate(one, 0.12) for one in choices if one]


def score_of(choices: Choices, scan: Scan, settings: Settings) -> float:
    """How well frames that are left out of a quick fit are predicted, up to 1."""
    part = turned_part(scan, scan.settings.replace(**choices))
    if scan.geometry.near_field:
        return Rig(part, settings).trial(Guesses(part).flat_field(), blind_sweeps=5).score
    return ProbeSearch(part, settings).best().score


def _from_shadow(scan: Scan, settings: Settings) -> list[Choices]:
    """Holograms have no twin, so their turn is known over the whole circle."""
    if (shadow := shadow_in(scan)) is None:
        return []
    mirrored = bool(np.linalg.det(shadow.motion) < 0)
    (a, b), (c, d) = shadow.motion * (-1 if mirrored else 1, 1)
    found = Alignment(mirrored, float(np.degrees(np.arctan2(b - c, a + d))), 0)
    return [*filter(None, [_as_choices(found, settings, has_twin=False)])]


def _as_choices(found: Alignment, settings: Settings, has_twin: bool = True) -> Choices:
    """Right angles go to the frames, the rest to the positions. Empty if they are not open."""
    if settings.object_from:  # It lies on the present grid.
        return {}
    may_turn = settings.leaves_open("scan_angle_deg")
    may_flip = settings.leaves_open("find_orientation") and not any(Orientation.of(settings))
    quarters = round(found.angle_deg / 90)
    is_square = abs(found.angle_deg - 90 * quarters) < _SQUARE_DEG
    if not (may_flip and (found.mirrored or is_square)):
        wanted = may_turn and not found.mirrored and abs(found.angle_deg) >= _SQUARE_DEG
        return {"scan_angle_deg": found.angle_deg} if wanted else {}
    pixels = np.arange(4).reshape(2, 2)
    turned = np.rot90(pixels[::-1] if found.mirrored else pixels, -quarters)
    orientations = (Orientation(*flags) for flags in product((False, True), repeat=3))
    transpose, rows, columns = next(o for o in orientations if (o.apply(pixels) == turned).all())
    if has_twin and columns:  # Data cannot tell a half turn, so the file's columns are kept.
        rows, columns = not rows, False
    choices: Choices = Orientation(transpose, rows, columns)._asdict()
    choices = {name: value for name, value in choices.items() if value}
    if may_turn and not is_square:
        choices["scan_angle_deg"] = found.angle_deg - 90 * quarters
    return choices
