"""A slip of the hand must not cost a measurement, even another scan's."""

from collections.abc import Callable, Iterable
from pathlib import Path

from napari_phebie.io.containers import open_tree, tree_type
from napari_phebie.io.files import check_writable
from napari_phebie.io.images import image_kind
from napari_phebie.io.trees import Tree
from napari_phebie.model.errors import PhebieError


def check_replaceable(
    path: Path, inputs: Iterable[Path | None], kind: str, is_of_kind: Callable[[Tree], bool]
) -> None:
    """A file of data may be replaced only if it is an earlier output of the same `kind`."""
    check_writable(path, inputs)
    if not (path.exists() and path.stat().st_size and (tree_type(path) or image_kind(path))):
        return
    try:
        with open_tree(path) as tree:
            if is_of_kind(tree):
                return
    except PhebieError:  # A scan that is still being written cannot be opened.
        pass
    raise PhebieError(
        f"{path.name} holds data, not an earlier {kind}, so it is not replaced. Save under "
        "another name."
    )
