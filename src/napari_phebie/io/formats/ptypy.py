"""ptypy's `.ptyd`. Its frames are already cropped, binned and oriented, as `/meta` describes."""

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.formats.base import Found
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.trees import Tree
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Positions


def read(tree: Tree) -> Found | None:
    if not isinstance(tree, Hdf5Tree):
        return None
    if tree.children("/content/probe"):
        raise PhebieError(
            f"{tree.path.name} is a ptypy result and holds no frames. Open the .ptyd, and give "
            "this as probe_from."
        )
    leaves = (name.rsplit("/")[-1] for name in tree.children("/chunks"))
    numbers = sorted(int(leaf) for leaf in leaves if leaf.isdigit())
    if not numbers:
        return None
    chunks = [f"/chunks/{number}" for number in numbers]
    pixel = tree.optional("/meta/psize")
    stated = pixel if pixel is not None and pixel.dtype.kind == "f" else 0
    height, width = np.broadcast_to(stated, 2).tolist()
    propagation = tree.text("/meta/propagation") or tree.text("/info/propagation")
    geometry = Geometry(
        units.wavelength_m(tree.quantity("eV", "keV", "/meta/energy")),
        tree.quantity("m", "m", "/meta/distance"),
        (height, width) if height and width else None,
        near_field=propagation == "nearfield",
    )

    def positions() -> Positions | None:
        if not all(f"{chunk}/positions" in tree for chunk in chunks):
            return None
        parts = [tree.array(f"{chunk}/positions").reshape(-1, 2) for chunk in chunks]
        return Positions(np.concatenate(parts), 1.0)

    def pixels() -> dict[str, object]:
        weights = [f"{chunk}/weights" for chunk in chunks]
        if all(name in tree and len(tree.entry(name).shape) == 3 for name in weights):
            return {"validity": tree.frames(*weights)}
        shared = tree.optional("/meta/weight2d", "/info/weight2d")
        return {"bad_pixels": shared <= 0} if shared is not None and shared.ndim == 2 else {}

    frames = [f"{chunk}/data" for chunk in chunks]
    return Found("ptypy .ptyd", frames, positions, {"geometry": geometry}, pixels)
