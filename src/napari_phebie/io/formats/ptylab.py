"""PtyLab's HDF5. Its encoder has the row first, whatever its manual calls the columns."""

from napari_phebie.io.formats.base import Found
from napari_phebie.io.stacks import Reoriented
from napari_phebie.io.trees import Tree
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.recording import Positions


def read(tree: Tree) -> Found | None:
    if "ptychogram" not in tree or "encoder" not in tree:
        return None
    pixel = tree.quantity("m", "m", "dxd")
    wavelength, distance = (tree.quantity("m", "m", name) for name in ("wavelength", "zo"))
    geometry = Geometry(wavelength, distance, (pixel, pixel) if pixel else None)
    stated = tree.optional("orientation")
    code = 0 if stated is None else int(stated)
    if code:
        tree.notes.append(f"Applied the file's orientation {code}.")
    orientation = Orientation(bool(code & 4), bool(code & 2), bool(code & 1))
    return Found(
        "PtyLab",
        ["ptychogram"],
        lambda: Positions(tree.table("encoder", widths=(2,)), tree.length_unit("encoder", "m")),
        {"geometry": geometry},
        wrap=lambda frames: Reoriented(frames, orientation) if code else frames,
    )
