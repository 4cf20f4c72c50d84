"""Files that hold a whole series: one scan after another, each at its own angle or energy."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from napari_phebie.io.scan_values import angles_deg, energies_ev, started_s
from napari_phebie.io.stacks import Absent, Excerpt
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.geometry import wavelength_from_energy
from napari_phebie.model.recording import Recording
from napari_phebie.model.settings import LoadingSettings

SAME_ANGLE_DEG, SAME_ENERGY_EV = 0.02, 0.05
"""Readings that differ by less are a motor's jitter."""
_FEWEST_FRAMES = 9


def in_its_series(
    recording: Recording, tree: Tree, frames: str, settings: LoadingSettings
) -> Recording:
    """With its angle and time. Of a file with an outer axis, the scan that the settings pick."""
    if isinstance(recording.frames, Absent):
        return recording
    angles, energies = angles_deg(tree, frames, settings), energies_ev(tree, frames, settings)
    sides, index = tree.entry(frames).sides, settings.scan_index
    parts = _parts(recording, sides, (angles / SAME_ANGLE_DEG, energies / SAME_ENERGY_EV))
    recording = replace(recording, scans=len(parts), started_s=started_s(tree, frames))
    if index is None and len(parts) > 1:
        return _unchosen(recording, settings)
    if (index := index or 0) >= len(parts):
        text = f"{tree.path.name} holds {len(parts)} scans, counted from 0. Lower scan_index."
        raise NeedsSettingsError(text, ("scan_index",))

    def own(values: Real) -> float | None:
        per_frame = len(values) == recording.frames.shape[0]
        per_scan = len(values) == len(parts)
        values = values[parts[index]] if per_frame else values[index:][:1] if per_scan else values
        return float(np.median(values)) if len(values) and np.isfinite(values).all() else None

    recording = replace(recording, angle_deg=own(angles))
    if len(parts) == 1:
        return recording
    if (energy := own(energies)) and not recording.geometry.electrons:
        geometry = replace(recording.geometry, wavelength_m=wavelength_from_energy(energy))
        recording = replace(recording, geometry=geometry)
    raster = (sides[1], sides[2]) if len(sides) == 5 else None
    return replace(_excerpt(recording, parts[index]), raster=raster, started_s=None)


def _parts(recording: Recording, sides: tuple[int, ...], axes: tuple[Real, Real]) -> list[slice]:
    """`axes` are in units of their jitter. A raster has four axes too, so those prove nothing."""
    total, places = recording.frames.shape[0], recording.positions
    count = len(places.values) if places else 0
    outer = [sides[0]] if len(sides) > 3 else []
    moving = [one for one in axes if len(one) > 1 and np.ptp(one) > 1]
    for values in (one for one in moving if len(one) == total):
        bounds = [0, *(np.flatnonzero(abs(np.diff(values)) > 1) + 1).tolist(), total]
        if len(bounds) > 2 and np.diff(bounds).min() >= _FEWEST_FRAMES:
            return [slice(*pair) for pair in pairwise(bounds)]
    for scans in (*(len(one) for one in moving), *outer):
        each, rest = divmod(total, scans)
        if rest or each < _FEWEST_FRAMES:
            continue
        repeats = places and count == total and _repeats_a_field(places.values, scans)
        if len(sides) == 5 or count == each or repeats:
            return [slice(start, start + each) for start in range(0, total, each)]
    return [slice(0, total)]


def _repeats_a_field(positions: Real, scans: int) -> bool:
    """A raster's line is far longer than it is wide, and a scan's field is not."""
    own = positions.reshape(scans, -1, 2)
    if not np.isfinite(own).all():
        return False
    length, width = np.linalg.svd(own - own.mean(axis=1, keepdims=True), compute_uv=False).T
    is_wide = np.median(width) > 0.25 * np.median(length)
    return bool(is_wide or (np.ptp(own, axis=1).mean(axis=0) > np.ptp(positions, axis=0) / 2).all())


def _unchosen(recording: Recording, settings: LoadingSettings) -> Recording:
    text = (
        f"{recording.path.name} holds {recording.scans} scans. Reconstruct them with `phebie "
        "series`, or choose one with scan_index."
    )
    places = recording.positions
    if places and len(places.values) != recording.frames.shape[0] and not settings.keep_common:
        return replace(recording, frames=Absent(NeedsSettingsError(text, ("scan_index",))))
    return replace(recording, notes=(*recording.notes, text))


def _excerpt(recording: Recording, part: slice) -> Recording:
    total, places, monitor = recording.frames.shape[0], recording.positions, recording.monitor
    if places and len(places.values) == total:
        places = replace(places, values=places.values[part], grid=None, counters=())
    return replace(
        recording,
        frames=Excerpt(recording.frames, part),
        validity=recording.validity and Excerpt(recording.validity, part),
        positions=places,
        monitor=monitor[part] if monitor is not None and len(monitor) == total else None,
        truth=None,
    )
