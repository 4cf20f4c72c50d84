"""What a file says of its place in a series: its angle, its energy, and when it began."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.patterns import Named, matches, top_of
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import Real
from napari_phebie.model.settings import LoadingSettings

_ANGLES = (
    "{0}/sample*/rotation_angle | {0}/sample*/geometry_1/rotation_angle | "
    "{0}/sample*/transformations/rotation_angle | {0}/data*/rotation_angle"
)
_TRANSFORMATIONS = "{0}/sample*/transformations/*"
_ORIENTATIONS = "{0}/sample_1/geometry_1/orientation"
_ENERGIES = (
    "{0}/instrument*/beam*/incident*energy [eV] | {0}/instrument*/beam*/energy [eV] | "
    "{0}/instrument*/monochromator/energy [eV] | {0}/instrument_1/source_1/energy [J]"
)


def angles_deg(tree: Tree, frames: str, settings: LoadingSettings) -> Real:
    """Of the specimen about the vertical: none, one, or one for each scan or frame."""
    if settings.angle_dataset:
        found = matches(tree, settings.angle_dataset, frames)
    else:
        found = _in_entry(tree, _ANGLES, frames) or [
            one
            for one in _in_entry(tree, _TRANSFORMATIONS, frames)
            if tree.attribute(one.name, "transformation_type") == "rotation"
            and _is_upright(tree, one)
        ]
    for name, assumed in (one for one in found if tree.entry(one.name).is_real):
        values, unit = np.ravel(tree.array(name)).astype(float), tree.unit(name) or assumed or ""
        return np.degrees(values) if unit.lower().startswith("rad") else values
    return _from_direction_cosines(tree, frames)


def energies_ev(tree: Tree, frames: str, settings: LoadingSettings) -> Real:
    """Only if the file lists several. A single one is part of the geometry."""
    own = settings.energy_dataset
    for name, assumed in matches(tree, own, frames) if own else _in_entry(tree, _ENERGIES, frames):
        if (entry := tree.entry(name)).sides and entry.is_real:
            factor = units.factor(tree.unit(name) or assumed or "", "eV")
            return np.ravel(tree.array(name)).astype(float) * factor if factor else np.zeros(0)
    return np.zeros(0)


def started_s(tree: Tree, frames: str) -> float | None:
    """In seconds since 1970. Only differences matter, so a time without a zone is taken for UTC."""
    with suppress(ValueError):
        time = datetime.fromisoformat(tree.text(f"{top_of(frames)}/start_time"))
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    return None


def _in_entry(tree: Tree, patterns: str, frames: str) -> list[Named]:
    if not top_of(frames):
        return []
    return [
        one for one in matches(tree, patterns.format(top_of(frames))) if not tree.dangles(one.name)
    ]


def _is_upright(tree: Tree, rotation: Named) -> bool:
    """NeXus has y upward."""
    parts = re.findall(r"-?[\d.]+", " ".join(tree.attributes(rotation.name, "vector")))
    return len(parts) != 3 or abs(float(parts[1])) > 0.9


def _from_direction_cosines(tree: Tree, frames: str) -> Real:
    """CXI gives the specimen's x axis in the laboratory first."""
    for name, _ in _in_entry(tree, _ORIENTATIONS, frames):
        if (entry := tree.entry(name)).is_real and entry.shape[-1:] == (6,):
            cosines = tree.array(name).reshape(-1, 6)
            return np.degrees(np.arctan2(-cosines[:, 2], cosines[:, 0]))
    return np.zeros(0)
