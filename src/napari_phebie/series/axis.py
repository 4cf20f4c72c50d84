"""The kind of a series, and each scan's angle, energy or time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from napari_phebie.io.outer_axis import SAME_ANGLE_DEG
from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.series.series import Kind, Page
from napari_phebie.series.survey import Header
from napari_phebie.series.typed_values import Values, typed_values

_SAME_ENERGY = 5e-5
"""Of the energy: less than the band of any monochromator."""
_SAME_FIELD = 0.25
"""Of a scan's width."""
_HOW_TO_GIVE = "Give the values as a range such as 0:180, a pattern such as tomo_{}deg, or a table."
_STATED = {"rotation": "angle_deg", "energy": "energy_ev", "time": "started_s"}


def ordered(
    headers: Sequence[Header], kind: Kind | None, values: Values | None
) -> tuple[Kind, tuple[Page, ...], str]:
    """With a note on how they were found. Scans that could not be read come last."""
    if kind not in (None, *get_args(Kind)):
        raise PhebieError(f"There is no series of kind {kind}. Choose {', '.join(get_args(Kind))}.")
    sound = [one for one in headers if one.page.status != "failed"]
    if not sound:
        raise PhebieError(f"No scan of the series can be read. {headers[0].page.message}")
    found, reason = _kind_of(sound)
    note = reason if kind in (None, found) else f"Taken as a series of kind {kind}, as asked."
    if values is not None and kind is None and found == "time":
        raise PhebieError("The files do not say what those values are. Give the kind as well.")
    kind = kind or found
    if values is None:
        numbers, source = _stated(sound, kind)
    else:
        given = typed_values(values, [one.page for one in headers])
        numbers = given[[one.page.status != "failed" for one in headers]]
        source = "The values are as given."
    if kind == "rotation" and len(sound) > 1 and np.ptp(numbers) <= SAME_ANGLE_DEG:
        raise PhebieError(
            f"{sound[0].page.name} and all the other scans have the same angle, {numbers[0]:g}°. "
            f"Name the angle's array with angle_dataset. Or: {_HOW_TO_GIVE}"
        )
    pages = [replace(one.page, value=float(n)) for one, n in zip(sound, numbers, strict=True)]
    pages.sort(key=lambda one: one.value)
    pages += [one.page for one in headers if one.page.status == "failed"]
    return kind, tuple(pages), f"{note} {source}".strip()


def _kind_of(headers: Sequence[Header]) -> tuple[Kind, str]:
    angles, energies = (_known(headers, name) for name in ("angle_deg", "energy_ev"))
    turns = len(angles) > 1 and np.ptp(angles) > SAME_ANGLE_DEG
    tunes = len(energies) > 1 and np.ptp(energies) > _SAME_ENERGY * energies.mean()
    if turns:
        also = " The energy differs too; give each energy a series of its own." * bool(tunes)
        return "rotation", f"The scans differ in their angle.{also}"
    if tunes:
        return "energy", "The scans differ in their energy."
    boxes = _known(headers, "box")
    if len(boxes) > 1:
        width = np.median(np.ptp(boxes, axis=1), axis=0)
        if (np.ptp(boxes.mean(axis=1), axis=0) > _SAME_FIELD * width).any():
            return "tiles", "The scans cover different fields."
    return "time", "The files show no change of angle, energy or field."


def _stated(headers: Sequence[Header], kind: Kind) -> tuple[Real, str]:
    counted = np.arange(len(headers), dtype=float)
    if kind == "tiles":
        return counted + 1, ""
    values = _known(headers, _STATED[kind])
    if kind == "time":
        if len(values) == len(headers) and (np.ptp(values) or len(values) == 1):
            return values - values.min(), ""
        return counted, "They give no times, so the scans are counted in the order of their names."
    for one in headers:
        if getattr(one, _STATED[kind]) is None:
            missing = "angle" if kind == "rotation" else kind
            raise PhebieError(f"{one.page.name} gives no {missing}. {_HOW_TO_GIVE}")
    return values, ""


def _known(headers: Sequence[Header], name: str) -> Real:
    return np.array([value for one in headers if (value := getattr(one, name)) is not None])
