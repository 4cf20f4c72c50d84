"""A Dectris Eiger's master file, whose frames are in the files that it links to."""

import re

from napari_phebie.io import units
from napari_phebie.io.formats.base import Found
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.trees import Tree
from napari_phebie.model.geometry import Geometry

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
    facts = {
        "geometry": Geometry(
            units.wavelength_m(energy) or wavelength,
            tree.quantity("m", "m", f"{_DETECTOR}/distance", f"{_DETECTOR}/detector_distance"),
            (height, width) if height and width else None,
        ),
        "bad_pixels": None if mask is None else (mask.astype("uint32") & _FAULT_BITS) != 0,
        "saturation": float(cutoff) if cutoff is not None and cutoff > 0 else None,
    }
    return Found("Eiger master", frames, lambda: None, facts)
