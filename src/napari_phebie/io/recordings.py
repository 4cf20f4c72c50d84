"""A file and the user's settings, joined into a recording."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_phebie.io.containers import open_tree, tree_type
from napari_phebie.io.formats import READERS, generic, ptychodus
from napari_phebie.io.images import image_kind, read_images
from napari_phebie.io.positions import raster_positions, read_positions
from napari_phebie.io.single_images import read_mean_image
from napari_phebie.io.stacks import Absent
from napari_phebie.io.trees import Tree
from napari_phebie.io.units import wavelength_m
from napari_phebie.model.arrays import size_of
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Positions, Recording
from napari_phebie.model.settings import LoadingSettings


def read_recording(path: Path, settings: LoadingSettings) -> Recording:
    """Reads no frames. If they cannot be had, that shows only once they are asked for."""
    kind = tree_type(path)
    if not (kind or path.is_dir() or image_kind(path)):
        raise PhebieError(
            f"{path.name} is not a scan: it is neither HDF5, NumPy, MATLAB, TIFF, CBF nor EDF. "
            "Choose the file that holds the frames."
        )
    product = _ptychodus_product(settings)
    given = None if product else _given_positions(settings)
    if kind:
        with open_tree(path) as tree:
            recording = _from_tree(tree, settings, given)
    else:
        recording = replace(read_images(path), positions=given)
    if product:
        with open_tree(product) as tree:
            recording = ptychodus.with_product(recording, tree)
    recording = replace(recording, geometry=_geometry(recording.geometry, settings))
    return _with_calibration(recording, settings)


def _ptychodus_product(settings: LoadingSettings) -> Path | None:
    if (path := settings.positions_file) is None or not tree_type(path):
        return None
    with open_tree(path) as tree:
        return path if ptychodus.is_product(tree) else None


def _given_positions(settings: LoadingSettings) -> Positions | None:
    if settings.positions_file:
        return read_positions(settings.positions_file, settings)
    return raster_positions(settings) if settings.raster else None


def _from_tree(tree: Tree, settings: LoadingSettings, given: Positions | None) -> Recording:
    known = next(filter(None, (read(tree) for read in READERS)), None)
    found = known or generic.read(tree, settings.frames_dataset)
    if found.instead:
        with open_tree(found.instead) as other:
            return _from_tree(other, settings, given)
    if given is None and settings.x_dataset:
        given = generic.positions_from(tree, settings.x_dataset, settings.y_dataset)
    facts = dict(found.facts)
    positions = given
    try:
        positions = given or found.positions()
        names = [settings.frames_dataset] if settings.frames_dataset else found.frames
        count = len(positions.values) if positions and not found.frames_first else None
        frames = tree.frames(*names, count=count)
        frames = found.wrap(frames) if found.wrap else frames
        facts |= found.facts_beside_frames()
    except PhebieError as error:
        frames = Absent(error)
    facts |= {"sources": tuple(tree.sources), "notes": tuple(tree.notes)}
    recording = Recording(tree.path, found.format, frames, positions, **facts)
    return found.finish(recording, tree) if found.finish and given is None else recording


def _geometry(stored: Geometry, settings: LoadingSettings) -> Geometry:
    """What the user typed overrules the file."""
    energy_kev, wavelength_nm = settings.energy_kev, settings.wavelength_nm
    typed = wavelength_m(energy_kev and energy_kev * 1e3, wavelength_nm and wavelength_nm * 1e-9)
    pixel = settings.detector_pixel_um and settings.detector_pixel_um * 1e-6
    focus = settings.focus_distance_mm and settings.focus_distance_mm * 1e-3
    return Geometry(
        typed or stored.wavelength_m,
        settings.distance_m or stored.distance_m,
        (pixel, pixel) if pixel else stored.detector_pixel_m,
        settings.near_field or focus is not None or stored.near_field,
        focus or stored.focus_distance_m,
    )


def _with_calibration(recording: Recording, settings: LoadingSettings) -> Recording:
    files = (settings.dark_file, settings.flat_file, settings.mask_file)
    roles = zip(files, ("dark", "flat", "mask"), strict=True)
    dark, flat, mask = (read_mean_image(path, role) if path else None for path, role in roles)
    dark = recording.dark if dark is None else dark
    images = [("mask", mask), ("mask", recording.bad_pixels), ("dark", dark)]
    images += [("flat", flat), ("flat", recording.flat)]
    for name, image in () if isinstance(recording.frames, Absent) else images:
        if image is not None and image.shape != size_of(recording.frames):
            raise NeedsSettingsError(
                f"The {name} has shape {image.shape} but the frames of {recording.path.name} have "
                f"{size_of(recording.frames)}. Give a {name} of the same detector, uncropped and "
                "unbinned.",
                (f"{name}_file",),
            )
    notes = list(recording.notes)
    if recording.positions and recording.positions.origin:
        notes.append(recording.positions.origin)
    if dark is not None:
        notes.append("Subtracted the dark.")
    if flat is not None:  # An exposure to even light, so it holds the dark too.
        flat = flat - (0 if dark is None or np.nanmedian(flat) <= np.nanmedian(dark) else dark)
        flat = flat / (np.nanmedian(flat) or 1)
    bad = recording.bad_pixels
    if mask is not None:
        bad = mask != 0 if bad is None else bad | (mask != 0)
    extra = tuple(path for path in (*files, settings.positions_file) if path)
    return replace(
        recording,
        dark=dark,
        flat=recording.flat if flat is None else flat,
        bad_pixels=bad,
        sources=recording.sources + extra,
        notes=tuple(notes),
    )
