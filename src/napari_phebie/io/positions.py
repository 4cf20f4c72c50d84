"""Positions that come from a second file, or from a raster typed in."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.containers import open_tree, tree_type
from napari_phebie.io.formats.generic import (
    could_be_motor,
    name_of_axis,
    names_of_axis,
    positions_from,
)
from napari_phebie.io.text_tables import TextTable, read_text_table, unit_in
from napari_phebie.io.trees import Tree
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.recording import MAX_FRAMES, Positions
from napari_phebie.model.settings import LoadingSettings

_COLUMNS = ("x_column", "y_column")


def raster_positions(settings: LoadingSettings) -> Positions:
    assert settings.raster is not None
    rows, columns = settings.raster
    if settings.raster_step_um is None or rows * columns > MAX_FRAMES:
        raise NeedsSettingsError(
            f"A raster needs raster_step_um, and at most {MAX_FRAMES:,} points.",
            ("raster_step_um",),
        )
    grid = np.moveaxis(np.indices((rows, columns), dtype=float), 0, -1)
    if settings.snake:
        grid[1::2] = grid[1::2, ::-1].copy()
    origin = f"Positions are a raster of {rows} × {columns}."
    return Positions(grid.reshape(-1, 2) * settings.raster_step_um, 1e-6, origin)


def read_positions(path: Path, settings: LoadingSettings) -> Positions:
    if tree_type(path):
        with open_tree(path) as tree:
            return _from_tree(tree, settings)
    table = read_text_table(path, settings.spec_scan)
    chosen = _chosen_columns(table, settings)
    names = [table.names[index] if table.names else f"column {index + 1}" for index in chosen]
    x_unit, y_unit = (units.position_unit(unit_in(name)) for name in names)
    x, y = map(table.column, chosen)
    positions = Positions.from_motors(x, x_unit, y, y_unit)
    return replace(positions, origin=f"In {path.name}, X is {names[0]} and Y is {names[1]}.")


def _chosen_columns(table: TextTable, settings: LoadingSettings) -> list[int]:
    numeric = [index for index in range(table.width) if table.is_numeric(index)]
    names = table.names or [""] * table.width
    listing = ", ".join(f"{index + 1} {names[index]}".strip() for index in numeric)
    problem = NeedsSettingsError(
        f"Say which columns of {table.path.name} are the motors, with x_column and y_column. It "
        f"has: {listing}.",
        _COLUMNS,
    )
    chosen = []
    for axis, asked in zip("xy", (settings.x_column, settings.y_column), strict=True):
        if asked is None:
            matches = [
                i for i in numeric if names_of_axis([names[i]], axis) or _means(names[i], axis)
            ]
        elif asked.strip().isdigit():
            matches = [int(asked) - 1] if 0 < int(asked) <= table.width else []
        else:
            matches = [index for index, name in enumerate(names) if _same_name(name, asked)]
        if asked is not None and len(matches) != 1:
            raise problem
        chosen.append(matches[0] if len(matches) == 1 else None)
    spare = [index for index in numeric if index not in chosen]
    if len(numeric) == 2:
        chosen = [spare.pop(0) if index is None and spare else index for index in chosen]
    if None in chosen or chosen[0] == chosen[1]:
        raise problem
    return [index for index in chosen if index is not None]


def _means(name: str, axis: str) -> bool:
    return name.strip().lower().startswith(("hor", "col") if axis == "x" else ("ver", "row"))


def _same_name(name: str, asked: str) -> bool:
    """Whatever the case, and with or without the unit."""
    name, asked = (text.strip().casefold() for text in (name, asked))
    return asked in (name, name.split("(")[0].split("[")[0].strip())


def _from_tree(tree: Tree, settings: LoadingSettings) -> Positions:
    """Columns may be named by their datasets, or numbered within one table."""
    x, y = settings.x_dataset or settings.x_column, settings.y_dataset or settings.y_column
    if x and not x.isdigit() and not (settings.x_column or "").isdigit():
        return positions_from(tree, x, y)
    entries = [entry for entry in tree.entries() if could_be_motor(entry)]
    names = [entry.name for entry in entries]
    if x is None and all(len(names_of_axis(names, axis)) == 1 for axis in "xy"):
        return positions_from(tree, name_of_axis(names, "x") or "", name_of_axis(names, "y"))
    tables = [e for e in entries if len(e.sides) == 2 and settings.x_dataset in (None, e.name)]
    columns = (settings.x_column, settings.y_column)
    numbers = [int(text) - 1 for text in columns if text and text.isdigit()]
    if len(tables) == 1:
        name, width = tables[0].name, min(tables[0].sides)
        if len(numbers) == 2 and 0 <= min(numbers) < max(numbers) < width:
            values = tree.table(name, (width,))[:, numbers[::-1]]
            return Positions(values, tree.length_unit(name, None))
        if width == 2 and not numbers:
            return positions_from(tree, name, None)
    listing = ", ".join(f"{entry.name} {entry.shape}" for entry in entries[:20])
    raise NeedsSettingsError(
        f"Say which arrays or columns of {tree.path.name} are the motors, with x_column and "
        f"y_column. It has: {listing}.",
        _COLUMNS,
    )
