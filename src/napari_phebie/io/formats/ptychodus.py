"""Ptychodus's patterns, and the product file that holds their positions and geometry."""

from dataclasses import replace

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.formats.base import Found
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Positions, Recording

_X, _Y = "probe_position_x_m", "probe_position_y_m"


def read(tree: Tree) -> Found | None:
    if "patterns" not in tree:
        if is_product(tree):
            raise PhebieError(
                f"{tree.path.name} is a Ptychodus product and holds no frames. Open the patterns, "
                "and give this as positions_file."
            )
        return None
    bad = tree.optional("bad_pixels")
    facts = {"bad_pixels": None if bad is None else bad != 0, "indexes": tree.optional("indexes")}
    finish = with_product if is_product(tree) else None
    return Found("Ptychodus", ["patterns"], lambda: None, facts, finish=finish)


def is_product(tree: Tree) -> bool:
    return _X in tree and _Y in tree


def with_product(recording: Recording, product: Tree) -> Recording:
    """Frames and positions are paired by their indexes, since either may have gaps."""
    values = product.motors(_X, _Y, "m").values
    theirs = product.optional("probe_position_indexes")
    if theirs is not None and recording.indexes is not None:
        places = dict(zip(theirs.tolist(), values, strict=True))
        values = np.array([places.get(i, (np.nan, np.nan)) for i in recording.indexes.tolist()])
        unplaced = np.flatnonzero(np.isnan(values[:, 0]))
        recording = replace(recording, unplaced=tuple(unplaced.tolist()))
    wavelength = units.wavelength_m(product.quantity("eV", "eV", "probe_energy_eV"))
    distance = product.quantity("m", "m", "detector_object_distance_m")
    names = ("object_pixel_height_m", "object_pixel_width_m")
    height, width = (product.quantity("m", "m", name) for name in names)
    probe, pixel = product.probe("probe"), None
    # It stores the object's pixel, not the detector's.
    if wavelength and distance and height and width:
        rows, columns = size_of(recording.frames if probe is None else probe)
        pixel = (wavelength * distance / (rows * height), wavelength * distance / (columns * width))
    geometry = Geometry(wavelength, distance, pixel)
    return replace(recording, positions=Positions(values, 1.0), geometry=geometry, probe=probe)
