"""Two runs side by side: their pictures, their difference, and the settings that differ."""

import numpy as np

from napari_phebie.analysis.errors import aligned
from napari_phebie.model.arrays import bounding_box, power, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.settings.text import to_text
from napari_phebie.physics.phase import levelled
from napari_phebie.report.pictures import Picture, limits_of
from napari_phebie.series.fields import Field, resampled

_FEWEST_PIXELS = 100
_PARTS = {"Amplitude": "", "Phase": "rad"}


def side_by_side(first: Result, second: Result) -> tuple[dict[str, Picture], float]:
    """On the first's grid, with the second shifted, tilted and scaled to match it.

    Also their RMS difference, as a share of the first.
    """
    ours, theirs = Field.of(first), Field.of(second)
    if not (first.pixel_m and second.pixel_m):
        theirs = theirs._replace(
            pixel=ours.pixel * np.divide(size_of(first.probe), size_of(second.probe))
        )
    zoom = ours.pixel / theirs.pixel
    place = zoom, ours.corner * zoom - theirs.corner, size_of(ours.object)
    lit = ours.lit & (resampled(theirs.lit.astype(float), *place) > 0.5)
    if lit.sum() < _FEWEST_PIXELS:
        raise PhebieError("These two runs show different fields. Choose two runs of one scan.")
    one, box = levelled(ours.object, lit), bounding_box(lit)
    other = aligned(resampled(levelled(theirs.object, theirs.lit), *place), one, lit)
    share = (power((other - one)[lit]) / power(one[lit])) ** 0.5
    changes = abs(other) - abs(one), np.angle(other * one.conj())
    pictures, corner = {}, (box[0].start, box[1].start)
    pairs = (abs(one), abs(other)), (np.angle(one), np.angle(other))
    for name, unit, (a, b), change in zip(_PARTS, _PARTS.values(), pairs, changes, strict=True):
        limits, most = limits_of(a[lit]), limits_of(abs(change[lit]))[1]
        pictures[f"{name} A"] = Picture(a[box], limits, unit, corner=corner)
        pictures[f"{name} B"] = Picture(b[box], limits, unit, corner=corner)
        pictures[f"{name} B − A"] = Picture(change[box], (-most, most), unit, "PiYG", corner)
    return pictures, share


def differences(first: Settings, second: Settings) -> list[str]:
    """A few words for each setting, as "modes 1 → 3"."""
    described, changes = first.describe(), []
    for name, old in first:
        if (new := getattr(second, name)) != old and described[name].effect != Effect.RECORD:
            if described[name].drawn_on:
                changes.append(
                    f"{name} {'redrawn' if old and new else 'drawn' if new else 'removed'}"
                )
            else:
                changes.append(f"{name} {to_text(old) or 'unset'} → {to_text(new) or 'unset'}")
    return changes
