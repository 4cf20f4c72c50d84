"""Arrays named `data`, `scan` and `probe`, with (row, column) positions in pixels."""

from napari_phebie.io.formats.base import Found
from napari_phebie.io.trees import Tree
from napari_phebie.model.recording import Positions


def read(tree: Tree) -> Found | None:
    if "data" not in tree or "scan" not in tree:
        return None
    return Found(
        tree.kind,
        ["data"],
        lambda: Positions(tree.table("scan", widths=(2,)), "px"),
        {"probe": tree.probe("probe")},
        frames_first=False,
    )
