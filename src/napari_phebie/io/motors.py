"""Positions from the arrays of a file."""

import re
from dataclasses import replace

import numpy as np

from napari_phebie.io.guessing import likely_in
from napari_phebie.io.pairing import down_columns, is_counter
from napari_phebie.io.patterns import Named, group_of, is_pattern, leaf_of, matches
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import Array
from napari_phebie.model.recording import Positions, is_axis

_ROW_FIRST = re.compile(r"(^|[^a-z])(y.?x|rows?.?col(umn)?s?)($|[^a-z])", re.IGNORECASE)
_COUNTER = re.compile("trig|index|frame", re.IGNORECASE)


def positions_in(tree: Tree, x: str | None, y: str | None, frames: str = "") -> Positions | None:
    """Those that the settings name. If they name none, or a pattern fits none, the likely ones."""
    x_found, y_found = (matches(tree, text, frames) if text else [] for text in (x, y))
    for text, found in ((x, x_found), (y, y_found)):
        if text and not found and not (frames and is_pattern(text)):
            raise tree.lacks(text)
    if not x_found or (y and not y_found):
        _, x, y = likely_in(tree, frames)
        return positions_in(tree, x, y, frames) if x else None
    if not y_found:
        return _from_table(tree, x_found[0])
    return _from_two(tree, x_found[0], y_found[0], frames)


def _from_table(tree: Tree, table: Named) -> Positions:
    values, unit = tree.table(table.name)[:, :2], tree.length_unit(*table)
    labels = ":".join(tree.attributes(table.name, "columns") or tree.attributes(table.name, "axes"))
    if _ROW_FIRST.search(f"{leaf_of(table.name)} {labels}"):
        return Positions(values, unit, f"Y and X are the first and second columns of {table.name}.")
    origin = f"X and Y are the first and second columns of {table.name}."
    return Positions(values[:, ::-1], unit, origin)


def _from_two(tree: Tree, x: Named, y: Named, frames: str) -> Positions:
    across, down = (np.asarray(tree.array(one.name), float).ravel() for one in (x, y))
    positions = tree.positions_from(across, tree.length_unit(*x), down, tree.length_unit(*y))
    origin = f"X is {x.name} and Y is {y.name}."
    positions = replace(positions, origin=origin, counters=_counters(tree, x.name, len(across)))
    # On a square raster, only NeXus's list of axes, the slow one first, tells which motor is which.
    slow = tree.attribute(group_of(frames) or "/", "axes") if frames else None
    if slow == leaf_of(x.name) and len(across) == len(down) and is_axis(across) and is_axis(down):
        return down_columns(positions, *positions.values.T)
    return positions


def _counters(tree: Tree, motor: str, length: int) -> tuple[Array, ...]:
    names = (name for name in tree.glob(f"{group_of(motor)}/*") if _COUNTER.search(leaf_of(name)))
    entries = (tree.entry(name) for name in names if not tree.dangles(name))
    arrays = (tree.array(e.name).ravel() for e in entries if e.is_real and e.sides == (length,))
    return tuple(filter(is_counter, arrays))
