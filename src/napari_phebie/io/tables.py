"""Tables as CSV that a spreadsheet opens as it was meant."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_phebie.io.files import writing
from napari_phebie.io.text import read_text

Row = Mapping[str, Any]


def write_table(rows: Sequence[Row], path: Path) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    # The byte-order mark tells Excel that the text is UTF-8; it confuses others, so only if needed.
    plain = all(str(value).isascii() for row in rows for value in row.values())
    encoding = "ascii" if plain else "utf-8-sig"
    with writing(path) as draft, draft.open("w", newline="", encoding=encoding) as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows({name: _as_text(value) for name, value in row.items()} for row in rows)


def read_table(path: Path) -> list[Row]:
    """What `write_table` wrote, as text."""
    lines = read_text(path, fallback="cp1252").splitlines(keepends=True)
    return list(csv.DictReader(lines, restkey="more"))


def rows_of(columns: Mapping[str, Any]) -> list[Row]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _as_text(value: Any) -> Any:
    """Text that starts like a formula would be run as one."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def cell_text(value: object) -> str:
    """For a table that is read, not computed with."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
