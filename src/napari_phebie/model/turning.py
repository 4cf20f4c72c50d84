"""A scan as other settings of its geometry would have loaded it, without reading it again."""

from dataclasses import replace
from math import prod

import numpy as np

from napari_phebie.model.arrays import Indices, Real, size_of
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.pairing import PAIRING, paired
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.model.shapes import Shape

ALIGNMENT = ("scan_angle_deg", "scan_scale")
PROPAGATION = ("near_field", "focus_distance_mm")
SIGNS = ("negate_y", "negate_x")
TURNING = (*Orientation._fields, *SIGNS, *ALIGNMENT, *PAIRING)


def adjusted(scan: Scan, settings: LoadingSettings, copy: bool = False) -> Scan:
    """To the `TURNING` and `PROPAGATION` of `settings`. Turned frames are lazy, unless `copy`."""
    if settings.pick(TURNING + PROPAGATION) == scan.settings.pick(TURNING + PROPAGATION):
        return scan
    if settings.pick(PAIRING) != scan.settings.pick(PAIRING):
        scan = paired(scan, settings)
    scan = _propagated(_oriented(scan, Orientation.of(settings), copy), settings)
    angle_deg, turned_deg = settings.scan_angle_deg or 0, scan.settings.scan_angle_deg or 0
    if (signs := signs_of(settings) * signs_of(scan.settings)).min() < 0:
        scan = aligned(scan, -turned_deg, 1)
        scan = scan.at_stage_positions(scan.stage_positions * signs)
    else:
        angle_deg -= turned_deg
    scan = aligned(scan, angle_deg, (settings.scan_scale or 1) / (scan.settings.scan_scale or 1))
    return replace(scan, settings=scan.settings.replace(**settings.pick(TURNING + PROPAGATION)))


def signs_of(settings: LoadingSettings) -> Real:
    """Of rows and of columns."""
    return np.array([-1.0 if negated else 1.0 for negated in settings.pick(SIGNS).values()])


def aligned(scan: Scan, angle_deg: float, scale: float) -> Scan:
    """It is turned about its own middle, which thus stays where the stage says that it is."""
    if (angle_deg, scale) == (0, 1):
        return scan
    geometry, pixel = scan.geometry.with_finer_pixels(scale), np.array(scan.pixel_m or (1, 1))
    middle = scan.positions.mean(axis=0)
    offsets = turned_by((scan.positions - middle) * pixel, angle_deg) / pixel
    places = (scan.origin_px + middle + offsets) * scale
    return replace(scan, geometry=geometry).at_stage_positions(places)


def turned_by(places: Real, angle_deg: float) -> Real:
    """(row, column) pairs, turned about the origin."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return places @ np.array([[cos, sin], [-sin, cos]])


def carried_over(shapes: tuple[Shape, ...], old: Scan, new: Scan) -> tuple[Shape, ...]:
    """Shapes on the object, moved as the beam's places in it have moved."""
    before, after = (scan.positions + np.array(scan.frame_size) // 2 for scan in (old, new))
    linear = np.linalg.lstsq(before - before.mean(axis=0), after - after.mean(axis=0))[0]

    def moved(shape: Shape) -> Shape:
        vertices = (np.array(shape.vertices) - before.mean(axis=0)) @ linear + after.mean(axis=0)
        return Shape(kind=shape.kind, vertices=vertices.tolist(), hole=shape.hole)

    return tuple(map(moved, shapes))


def _in_new_pixels(old: Scan, new: Scan) -> Scan:
    if (old.pixel_m, old.frame_size) == (new.pixel_m, new.frame_size):
        return new
    zoom = np.divide(old.pixel_m or 1, new.pixel_m or 1)
    return new.at_stage_positions(old.stage_positions * zoom)


def _propagated(scan: Scan, settings: LoadingSettings) -> Scan:
    focus_mm = settings.focus_distance_mm
    if focus_mm == scan.settings.focus_distance_mm and not settings.near_field:
        return scan
    focus_m = focus_mm * 1e-3 if focus_mm else scan.geometry.focus_distance_m
    geometry = replace(scan.geometry, near_field=True, focus_distance_m=focus_m)
    return _in_new_pixels(scan, replace(scan, geometry=geometry))


def _oriented(scan: Scan, orientation: Orientation, copy: bool) -> Scan:
    present, geometry, floors = Orientation.of(scan.settings), scan.geometry, scan.floors
    if orientation == present:
        return scan

    def turn(which: Indices) -> Real:
        return orientation.apply(present.undo(scan.frames[which]))

    frames = LazyFrames(turn, np.arange(len(scan)))
    if orientation.transpose != present.transpose:
        geometry = geometry.transposed()
    if floors is not None:
        pixels = np.arange(prod(size_of(frames))).reshape(scan.frame_size)
        floors = floors[:, orientation.apply(present.undo(pixels)).ravel()]
    held = copy and isinstance(scan.frames, np.ndarray)
    new = replace(scan, frames=frames[:] if held else frames, geometry=geometry, floors=floors)
    return _in_new_pixels(scan, new)
