"""Positions that come from a second file."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.containers import open_tree, tree_type
from napari_phebie.io.guessing import could_be_motor, names_of_axis
from napari_phebie.io.mda import is_mda, read_mda
from napari_phebie.io.motors import positions_in
from napari_phebie.io.pairing import is_counter
from napari_phebie.io.patterns import Named, alternatives
from napari_phebie.io.text_tables import TextTable, read_text_table, unit_in
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import Array
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.recording import Positions
from napari_phebie.model.settings import LoadingSettings

_COLUMNS = ("x_column", "y_column")
Column = tuple[int, str | None]
"""Its index, and the unit that applies if its name has none."""


def read_positions(path: Path, settings: LoadingSettings) -> Positions:
    if tree_type(path):
        with open_tree(path, settings.may_grow) as tree:
            return replace(_from_tree(tree, settings), read_from="arrays")
    if is_mda(path):
        return replace(read_mda(path), read_from="MDA")
    table = read_text_table(path, settings.spec_scan, may_grow=settings.may_grow)
    chosen = motor_columns(table, settings)
    names = [table.names[index] if table.names else f"column {index + 1}" for index, _ in chosen]
    x_unit, y_unit = (
        units.position_unit(unit_in(name) or unit)
        for name, (_, unit) in zip(names, chosen, strict=True)
    )
    x, y = (table.column(index) for index, _ in chosen)
    return replace(
        Positions.from_motors(x, x_unit, y, y_unit),
        origin=f"In {path.name}, X is {names[0]} and Y is {names[1]}.",
        counters=trigger_columns(table, settings, [index for index, _ in chosen]),
        read_from="SPEC" if table.is_spec else "table",
        is_order_assumed=not (table.names or settings.x_column or settings.y_column),
    )


def motor_columns(table: TextTable, settings: LoadingSettings) -> list[Column]:
    """X and Y. One that is named like a motor is taken even if its cells are no plain numbers."""
    numeric = [index for index in range(table.width) if table.is_numeric(index)]
    names = table.names or [""] * table.width
    listing = ", ".join(f"{index + 1} {names[index]}".strip() for index in numeric)
    problem = NeedsSettingsError(
        f"Say which columns of {table.path.name} are the motors, with x_column and y_column. It "
        f"has: {listing}.",
        _COLUMNS,
    )
    chosen: list[Column | None] = []
    for axis, asked in zip("xy", (settings.x_column, settings.y_column), strict=True):
        if asked is None:
            named = [i for i, name in enumerate(names) if _means(name, axis)]
            named = [index for index in named if index in numeric] or named
            chosen.append((named[0], None) if len(named) == 1 else None)
        elif column := _column(table, asked):
            chosen.append(column)
        else:
            raise problem
    spare = [index for index in numeric if index not in [one[0] for one in chosen if one]]
    if len(spare) == chosen.count(None):
        chosen = [one or (spare.pop(0), None) for one in chosen]
    x, y = chosen
    if x is None or y is None or x[0] == y[0]:
        raise problem
    return [x, y]


def trigger_columns(
    table: TextTable, settings: LoadingSettings, motors: list[int]
) -> tuple[Array, ...]:
    """The one that is named, or else all that could count frames."""
    if asked := settings.trigger_column:
        column = _column(table, asked)
        if column is None or not ((values := table.column(column[0])) % 1 == 0).all():
            raise NeedsSettingsError(
                f"{table.path.name} has no column {asked} of whole numbers. Choose another "
                "trigger_column.",
                ("trigger_column",),
            )
        return (values,)
    others = []
    for index in (one for one in range(table.width) if one not in motors):
        with suppress(PhebieError):  # Other columns may hold anything.
            others.append(table.column(index))
    return tuple(filter(is_counter, others))


def _column(table: TextTable, asked: str) -> Column | None:
    for name, unit in (Named(asked), *alternatives(asked)):
        if name.strip().isdecimal():
            return (int(name) - 1, unit) if 0 < int(name) <= table.width else None
        found = [index for index, own in enumerate(table.names) if _same_name(own, name)]
        if len(found) == 1:
            return found[0], unit
    return None


def _means(name: str, axis: str) -> bool:
    words = ("hor", "col") if axis == "x" else ("ver", "row")
    return bool(names_of_axis([name], axis)) or name.strip().lower().startswith(words)


def _same_name(name: str, asked: str) -> bool:
    """Whatever the case, and with or without the unit."""
    name, asked = (text.strip().casefold() for text in (name, asked))
    return asked in (name, name.split("(")[0].split("[")[0].strip())


def _from_tree(tree: Tree, settings: LoadingSettings) -> Positions:
    """Columns may be named by their datasets, or numbered within one table."""
    x, y = settings.x_dataset or settings.x_column, settings.y_dataset or settings.y_column
    entries = [entry for entry in tree.entries() if could_be_motor(entry)]
    by_axis = [names_of_axis((entry.name for entry in entries), axis) for axis in "xy"]
    tables = [e for e in entries if len(e.sides) == 2 and settings.x_dataset in (None, e.name)]
    columns = (settings.x_column, settings.y_column)
    numbers = [int(text) - 1 for text in columns if text and text.isdecimal()]
    found = None
    if x and not x.isdecimal() and not (settings.x_column or "").isdecimal():
        found = positions_in(tree, x, y)
    elif x is None and all(len(names) == 1 for names in by_axis):
        found = positions_in(tree, by_axis[0][0], by_axis[1][0])
    elif len(tables) == 1:
        name, width = tables[0].name, min(tables[0].sides)
        if len(numbers) == 2 and 0 <= min(numbers) < max(numbers) < width:
            values = tree.table(name, (width,))
            counters = tuple(filter(is_counter, np.delete(values, numbers, axis=1).T))
            unit = tree.length_unit(name, None)
            found = Positions(values[:, numbers[::-1]], unit, counters=counters)
        elif width == 2 and not numbers:
            found = positions_in(tree, name, None)
    if found is None:
        listing = ", ".join(f"{entry.name} {entry.shape}" for entry in entries[:20])
        raise NeedsSettingsError(
            f"Say which arrays or columns of {tree.path.name} are the motors, with x_column and "
            f"y_column. It has: {listing}.",
            _COLUMNS,
        )
    return found
