"""Ptychodus's patterns, and the product file that holds their positions and geometry."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.formats.base import Found
from napari_phebie.io.pairing import means_by
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import Array, Real, size_of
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
    table = _own_table if "indexes" in tree else None
    return Found("Ptychodus", ["patterns"], lambda: None, facts, finish=finish, read_table=table)


def _own_table(positions: Positions, path: Path) -> Positions:
    if path.suffix.lower() != ".csv":
        return positions
    origin = (
        f"In {path.name}, Y is column 1 and X is column 2, as Ptychodus writes them. x_column and "
        "y_column overrule that."
    )
    return replace(positions, values=positions.values[:, ::-1], origin=origin)


def is_product(tree: Tree) -> bool:
    return _X in tree and _Y in tree


def stated(product: Tree, key: str, owner: str = "") -> float | None:
    """A number: in `.npz` an array, and in HDF5 an attribute of `owner` or of the root."""
    if (array := product.optional(f"{owner}_{key}" if owner else key)) is not None:
        return float(array)
    text = product.attribute(owner or "/", key)
    return None if text is None else float({"True": 1, "False": 0}.get(text, text))


def with_product(recording: Recording, product: Tree) -> Recording:
    """Frames and positions are paired by their indexes, since either may have gaps."""
    values, origin = product.motors(_X, _Y, "m").values, ""
    theirs, ours = product.optional("probe_position_indexes"), recording.indexes
    if theirs is not None:
        if len(set(theirs.tolist())) < len(theirs):
            origin = f"The positions of {product.path.name} that share an index were averaged."
        if origin or ours is not None:
            values = _at(np.unique(theirs) if ours is None else ours, theirs, values)
            unplaced = np.flatnonzero(np.isnan(values[:, 0]))
            recording = replace(recording, unplaced=tuple(unplaced.tolist()))
    probe = product.probe("probe")
    geometry = _geometry(product, *size_of(recording.frames if probe is None else probe))
    positions = Positions(values, 1.0, origin)
    return replace(recording, positions=positions, geometry=geometry, probe=probe)


def _at(wanted: Array, indexes: Array, values: Real) -> Real:
    """Only a fly scan, which repeats its indexes, moves evenly enough to fill in its gaps."""
    distinct, means = means_by(indexes, values)
    found = np.column_stack([np.interp(wanted, distinct, one, np.nan, np.nan) for one in means.T])
    if len(distinct) == len(indexes):
        found[~np.isin(wanted, distinct)] = np.nan
    return found


def _geometry(product: Tree, rows: int, columns: int) -> Geometry:
    """It stores the object's pixel, not the detector's."""
    energy = stated(product, "photon_energy_eV") or stated(product, "probe_energy_eV")
    wavelength = units.wavelength_m(energy)
    distance = stated(product, "detector_object_distance_m") or None
    height, width = (stated(product, f"pixel_{side}_m", "object") for side in ("height", "width"))
    geometry = Geometry(wavelength, distance)
    if stated(product, "far_field") == 0:
        focus = -(stated(product, "focus_object_distance_m") or 0.0)  # It is negative upstream.
        if focus < 0:
            raise PhebieError(
                f"{product.path.name} has the focus downstream of the sample, which the near field "
                "here cannot model. Give the positions in another file, with the geometry of the "
                "equivalent parallel beam."
            )
        geometry = replace(geometry, near_field=True, focus_distance_m=focus or None)
    if not (height and width):
        return geometry
    if geometry.near_field:
        zoom = geometry.magnification
        return replace(
            geometry, detector_pixel_m=(height * zoom, width * zoom) if distance else None
        )
    if not (wavelength and distance):
        return replace(geometry, window_m=(rows * height, columns * width))
    reach = wavelength * distance
    return replace(geometry, detector_pixel_m=(reach / (rows * height), reach / (columns * width)))
