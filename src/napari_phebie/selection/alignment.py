"""Which way round the detector is, and by what angle the scan is turned against it."""

from itertools import product

import numpy as np

from napari_phebie.initialise.deflections import Alignment, Deflections
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.selection.first_choices import Choices
from napari_phebie.selection.holograms import shadow_in

_LEAST_DEG, _SIGNIFICANT = 1.5, 3
"""A smaller angle, or one of fewer standard errors, is left to the refinement of positions."""
_ROUGH_DEG = 4
_LESS_CURL = 0.9
"""Than the present alignment has."""
_VAGUE = 0.35
"""With so much curl, deflections may point to quite another angle."""


def likely_alignments(scan: Scan, settings: Settings) -> list[Choices]:
    """Other than the present one. Most scans have none."""
    if scan.geometry.near_field:
        return _from_shadow(scan, settings)
    deflections, found = Deflections(scan), []
    both = [*map(deflections.best_alignment, (False, True))]
    for one in both:
        share = one.curl / max(float(deflections.curl(False, 0)), 1e-30)
        has_rival = one.curl > 1.3 * min(other.curl for other in both)
        least_deg = max(_SIGNIFICANT * deflections.error_deg(one), _LEAST_DEG)
        if has_rival or not (choices := _as_choices(one, settings, least_deg)):
            continue
        is_likely = share < _LESS_CURL or (one.curl < _VAGUE and not one.mirrored)
        steadied = Deflections(scan, drifting=True)  # A drifting beam has a curl of its own.
        is_drift = steadied.curl(one.mirrored, one.angle_deg) * _LESS_CURL > steadied.curl(False, 0)
        if is_likely and not is_drift:
            found.append(choices)
    return found


def other_alignments(scan: Scan, settings: Settings) -> list[Choices]:
    """For when nothing fits: a beam that drifts, or a weak specimen, misleads the deflections."""
    deflections = Deflections(scan)
    mirrored, plain = map(deflections.best_alignment, (True, False))
    quarter = Alignment(False, 90, float(deflections.curl(False, 90)))
    steadied = Deflections(scan, drifting=True)
    rivals = [*map(steadied.best_alignment, (False, True))]
    rivals = [plain, min(rivals, key=lambda one: one.curl)]
    if deflections.curl(False, 0) < 0.75 * min(mirrored.curl, quarter.curl):
        return _long_shots(rivals, settings)
    square = [Alignment(True, 0, 0), Alignment(True, 90, 0), quarter]
    return _long_shots([*square, mirrored, *rivals], settings)


def every_angle(scan: Scan, settings: Settings) -> list[Choices]:
    """The last resort. Steps of half a turn in a specimen's phase deflect to neither side."""
    if scan.geometry.near_field or Deflections(scan).best_alignment(False).curl < _VAGUE:
        return []
    return _long_shots([Alignment(False, angle, 0) for angle in range(-75, 90, 15)], settings)


def _long_shots(alignments: list[Alignment], settings: Settings) -> list[Choices]:
    choices = (_as_choices(one, settings, _ROUGH_DEG) for one in alignments)
    return [*filter(None, choices)]


def _from_shadow(scan: Scan, settings: Settings) -> list[Choices]:
    """Holograms have no twin, so their turn is known over the whole circle."""
    if (shadow := shadow_in(scan)) is None:
        return []
    mirrored = bool(np.linalg.det(shadow.motion) < 0)
    (a, b), (c, d) = shadow.motion * (-1 if mirrored else 1, 1)
    found = Alignment(mirrored, float(np.degrees(np.arctan2(b - c, a + d))), 0)
    return [*filter(None, [_as_choices(found, settings, _ROUGH_DEG, has_twin=False)])]


def _as_choices(
    found: Alignment, settings: Settings, least_deg: float, has_twin: bool = True
) -> Choices:
    """Right angles go to the frames, the rest to the positions. Empty if they are not open."""
    if settings.object_from:  # It lies on the present grid.
        return {}
    may_turn = settings.leaves_open("scan_angle_deg")
    may_flip = settings.leaves_open("find_orientation") and not any(Orientation.of(settings))
    quarters = round(found.angle_deg / 90)
    is_square = abs(found.angle_deg - 90 * quarters) < least_deg
    if not (may_flip and (found.mirrored or is_square)):
        wanted = may_turn and not found.mirrored and abs(found.angle_deg) >= least_deg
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
