"""The master file of a Dectris Eiger or Arina, whose frames are in the files that it links to."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

from napari_phebie.io import units
from napari_phebie.io.containers import open_tree
from napari_phebie.io.formats.base import Found
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.microscopes import NOMINAL_LENGTH
from napari_phebie.io.trees import Tree
from napari_phebie.model.geometry import Geometry, electron_wavelength

_DETECTOR = "/entry/instrument/detector"
_SPECIFIC = f"{_DETECTOR}/detectorSpecific"
_FAULT_BITS = 0xFFFF  # The higher bits only describe a pixel.


def read(tree: Tree) -> Found | None:
    if not isinstance(tree, Hdf5Tree):
        return None
    members = tree.children("/entry/data") + tree.children("/entry")
    frames = sorted(name for name in members if re.search(r"/data_\d{6}$", name))
    if not frames:
        return None
    beams = (f"/entry/{part}/beam/incident_wavelength" for part in ("instrument", "sample"))
    wavelength = tree.quantity("m", "angstrom", *beams)
    energy = tree.quantity("eV", "eV", f"{_SPECIFIC}/photon_energy")
    height, width = (tree.quantity("m", "m", f"{_DETECTOR}/{axis}_pixel_size") for axis in "yx")
    mask = tree.optional(f"{_SPECIFIC}/pixel_mask", f"{_DETECTOR}/pixel_mask")
    cutoff = tree.optional(
        f"{_DETECTOR}/saturation_value",
        f"{_SPECIFIC}/saturation_value",
        f"{_SPECIFIC}/countrate_correction_count_cutoff",
    )
    facts: dict[str, Any] = {
        "geometry": Geometry(
            units.wavelength_m(energy) or wavelength,
            tree.quantity("m", "m", f"{_DETECTOR}/distance", f"{_DETECTOR}/detector_distance"),
            (height, width) if height and width else None,
        ),
        "bad_pixels": None if mask is None else (mask.astype("uint32") & _FAULT_BITS) != 0,
        "saturation": float(cutoff) if cutoff is not None and cutoff > 0 else None,
    }
    frames = _without_spare_links(tree, frames)
    if "ARINA" not in tree.text(f"{_DETECTOR}/description").upper():
        return Found("Eiger master", frames, lambda: None, facts)
    return Found(
        "Arina master",
        frames,
        lambda: None,
        facts | _of_microscope(tree, facts["geometry"], energy),
    )


def _without_spare_links(tree: Hdf5Tree, names: list[str]) -> list[str]:
    """A master may link to more files than its scan went on to fill."""
    if tree.may_grow:
        begun = takewhile(lambda name: not tree.dangles(name) and tree.entry(name).shape[0], names)
        names = list(begun) or names
        # A file's length is final only if it is read after the next file was seen.
        tree.close_linked_files()
        return names
    present = [name for name in names if not tree.dangles(name)]
    images, triggers = (tree.optional(f"{_SPECIFIC}/{key}") for key in ("nimages", "ntrigger"))
    if present == names or present != names[: len(present)] or images is None or triggers is None:
        return names
    if not present or sum(tree.entry(name).shape[0] for name in present) != images * triggers:
        return names
    tree.notes.append(
        f"The file of {names[len(present)].rsplit('/')[-1]} is absent, but all {images * triggers} "
        "frames are in the ones before it."
    )
    return present


def _of_microscope(tree: Hdf5Tree, geometry: Geometry, volts: float | None) -> dict[str, Any]:
    """What the master calls the photon energy is the electrons'. A newer Arina adds a file."""
    beside = tree.path.with_name(tree.path.name.replace("_master", ""))
    stated: dict[str, float] = {}
    if beside != tree.path and beside.is_file():
        tree.sources.append(beside)
        with open_tree(beside) as other:
            for key in ("NumPixelsY", "NumPixelsX", "Pixel Size", "High Tension", "Camera Length"):
                with suppress(ValueError):
                    if 0 < (value := float(other.attribute("STEM Metadata", key) or "")) < 1e9:
                        stated[key] = value
    volts, step = stated.get("High Tension", volts), stated.get("Pixel Size", 0) * 1e-9
    lines, points = (int(stated.get(f"NumPixels{axis}", 0)) for axis in "YX")
    geometry = replace(
        geometry,
        wavelength_m=electron_wavelength(volts) if volts else None,
        distance_m=stated.get("Camera Length", geometry.distance_m),
        electrons=True,
    )
    tree.notes += [NOMINAL_LENGTH] * ("Camera Length" in stated)
    return {
        "geometry": geometry,
        "raster": (lines, points) if lines and points else None,
        "raster_step_m": (step, step) if step else None,
    }
