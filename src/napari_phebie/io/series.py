"""Files that are numbered in a row, and hold one scan between them."""

import re
from pathlib import Path

import numpy as np

from napari_phebie.io.containers import open_tree
from napari_phebie.io.files import reading
from napari_phebie.io.stacks import Joined
from napari_phebie.model.arrays import Size
from napari_phebie.model.errors import PhebieError

_SPARE_FRAMES = 2


def natural_order(path: Path) -> list[int | str]:
    """A key by which frame_2 comes before frame_10."""
    parts = re.split(r"(\d+)", path.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def check_unbroken(files: list[Path]) -> None:
    keys = [natural_order(path) for path in files]
    counters = [column for column in zip(*keys, strict=True) if len(set(column)) > 1]
    steps = np.diff(counters[0] if len(counters) == 1 else ())
    gaps = np.flatnonzero(steps > 1)
    runs = np.diff([-1, *gaps, len(steps)])
    # A part cut out of a larger raster skips as many numbers after each of its lines.
    is_regular = len(gaps) > 1 and len(set(runs)) == len(set(steps[gaps])) == 1
    if 1 in steps and len(gaps) and not is_regular:
        absent = int((steps[gaps] - 1).sum())
        raise PhebieError(
            f"The numbers of the files in {files[0].parent.name} skip {absent}, so frames would be "
            "paired with the wrong positions. Copy the missing files, or number the rest in a row."
        )


def siblings(path: Path) -> list[Path]:
    """Those whose names differ from its own only in the last number, itself among them."""
    parts = re.fullmatch(r"(.*?)\d+(\D*)", path.stem)
    if parts is None:
        return [path]
    fits = re.compile(rf"{re.escape(parts[1])}\d+{re.escape(parts[2] + path.suffix)}").fullmatch
    with reading(path.parent):
        return sorted((one for one in path.parent.iterdir() if fits(one.name)), key=natural_order)


def read_series(
    path: Path, name: str, counts: set[int], grid: Size | None
) -> tuple[Joined, dict[Path, int]] | None:
    """The array `name` of `path` and its siblings, and the length of each.

    Numbered files are as often separate scans. They are joined only if they have as many frames
    as the positions ask for, or are as long as the lines of the raster.
    """
    stacks = {}
    for file in siblings(path):
        with open_tree(file) as tree:
            if name not in tree:
                return None
            stacks[file] = tree.frames(name)
        if stacks[file].shape[0] in counts:
            return None
    lengths = {file: stack.shape[0] for file, stack in stacks.items()}
    lines, points = grid or (0, 0)
    are_lines = len(lengths) <= lines and abs(max(lengths.values()) - points) <= _SPARE_FRAMES
    if len(lengths) < 2 or not (are_lines or sum(lengths.values()) in counts):
        return None
    check_unbroken(list(lengths))
    return Joined(path, list(stacks.values())), lengths
