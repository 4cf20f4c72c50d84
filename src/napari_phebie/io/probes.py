"""A probe from any file that holds one."""

from pathlib import Path

import numpy as np

from napari_phebie.io.containers import open_tree
from napari_phebie.io.formats.cxi import ENTRY, STORED_PROBES
from napari_phebie.io.formats.ptychodus import stated
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.results import is_result, load_result
from napari_phebie.model.arrays import Complex, Pair
from napari_phebie.model.errors import NeedsSettingsError


def read_probe(path: Path) -> tuple[Complex, Pair | None]:
    """(modes, h, w), and the size of its pixels if the file gives it."""
    if is_result(path):
        result = load_result(path)
        return result.probe, result.pixel_m
    with open_tree(path) as tree:
        probe, pixel_m = _from_hdf5(tree) if isinstance(tree, Hdf5Tree) else (None, None)
        if probe is None:
            probe = tree.probe("probe", "probeGuess", "array")
            pixel_m = _square(
                tree.quantity("m", "m", "dxp") or stated(tree, "pixel_width_m", "probe")
            )
    if probe is None:
        raise NeedsSettingsError(
            f"{path.name} holds no probe that can be used. {''.join(f'{n} ' for n in tree.notes)}"
            "Choose a result, a .ptyr, or an array of complex numbers.",
            ("probe_from",),
        )
    return probe, pixel_m


def _from_hdf5(tree: Hdf5Tree) -> tuple[Complex | None, Pair | None]:
    for storage in tree.children("/content/probe"):  # ptypy. Its pickles are never touched.
        pixel = tree.optional(f"{storage}/_psize")
        height, width = np.broadcast_to(0 if pixel is None else pixel, 2).tolist()
        return tree.probe(f"{storage}/data"), (height, width) if height and width else None
    for entry in ("/entry_last", ENTRY):
        if (probe := tree.probe(f"{entry}/probe/data")) is not None:  # PyNX stores it upside down.
            pixel_m = _square(tree.quantity("m", "m", f"{entry}/probe/x_pixel_size"))
            return np.ascontiguousarray(probe[:, ::-1]), pixel_m
    finals = (f"{group}/process_1/final_illumination" for group in (ENTRY, f"{ENTRY}/image_1"))
    return tree.probe(*finals, *STORED_PROBES), None


def _square(side: float | None) -> Pair | None:
    return (side, side) if side else None
