"""fold_slice's pair of `_dp` and `_para` files. Either may be opened."""

import re
from dataclasses import replace
from pathlib import Path

from napari_phebie.io.containers import open_tree
from napari_phebie.io.formats.base import Found
from napari_phebie.io.stacks import Absent
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import size_of
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Positions, Recording


def read(tree: Tree) -> Found | None:
    has_frames, has_positions = "dp" in tree, "ppX" in tree and "ppY" in tree
    if tree.kind != "HDF5" or has_frames == has_positions:
        return None
    own, other = ("_dp", "_para") if has_frames else ("_para", "_dp")
    twin = tree.path.with_stem(re.sub(f"{own}$", other, tree.path.stem))
    paired = twin != tree.path and twin.exists()
    if has_positions:
        if not paired:
            raise PhebieError(
                f"{tree.path.name} holds only positions. Put the file of frames, ending in _dp, "
                "beside it."
            )
        return Found("fold_slice", [], lambda: None, instead=twin)
    if not paired:
        return Found("fold_slice", ["dp"], lambda: _unpaired(tree.path))
    tree.sources.append(twin)
    tree.notes.append("fold_slice does not store the detector's orientation; auto checks it.")
    with open_tree(twin) as parameters:
        positions = parameters.motors("ppX", "ppY", None)
        wavelength, pixel = (parameters.quantity("m", "m", name) for name in ("lambda", "dx"))
    if pixel and positions.unit is None:  # They share a unit, whether metres or angstroms.
        positions = Positions(positions.values / pixel, "px")
    elif positions.unit is None and abs(positions.values).max() < 0.1:
        tree.notes.append("Took the positions to be in metres.")
        positions = Positions(positions.values, 1.0)
    # No wavelength is a hundredth of a millimetre long, nor any pixel a millimetre wide.
    in_angstroms = wavelength > 1e-5 if wavelength else bool(pixel and pixel > 1e-3)
    wavelength, pixel = (
        one and one * (1e-10 if in_angstroms else 1) for one in (wavelength, pixel)
    )

    def with_window(recording: Recording, _tree: Tree) -> Recording:
        if not pixel or isinstance(recording.frames, Absent):
            return recording
        rows, columns = size_of(recording.frames)
        return replace(
            recording, geometry=Geometry(wavelength, window_m=(rows * pixel, columns * pixel))
        )

    facts = {"geometry": Geometry(wavelength)}
    return Found("fold_slice", ["dp"], lambda: positions, facts, finish=with_window)


def _unpaired(path: Path) -> None:
    raise NeedsSettingsError(
        f"{path.name} holds only frames. Put the file of positions, ending in _para, beside it, "
        "or give positions_file.",
        ("positions_file",),
    )
