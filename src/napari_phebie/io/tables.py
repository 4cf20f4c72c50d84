"""Tables as CSV that a spreadsheet opens as it was meant."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_phebie.io.containers import first_bytes
from napari_phebie.io.files import legible
from napari_phebie.io.gate import Inputs, Kind, write_bytes
from napari_phebie.io.text import read_text

Row = Mapping[str, Any]


def table_kind(name: str, *headers: str) -> Kind:
    """A table of ours is told by how its first line starts."""

    def has_header(path: Path) -> bool:
        line = first_bytes(path).decode("utf-8-sig", "replace").splitlines()[0]
        return f"{line},".startswith(tuple(f"{header}," for header in headers))

    return Kind(name, has_header)


def write_table(rows: Sequence[Row], path: Path, kind: Kind, inputs: Inputs = ()) -> None:
    text = io.StringIO(newline="")
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows({name: _as_text(value) for name, value in row.items()} for row in rows)
    content = legible(text.getvalue())
    # The byte-order mark tells Excel that the text is UTF-8; it confuses others, so only if needed.
    write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"), path, kind, inputs)


def read_table(path: Path) -> list[Row]:
    """What `write_table` wrote, as text."""
    return list(csv.DictReader(io.StringIO(read_text(path, fallback="cp1252")), restkey="more"))


def rows_of(columns: Mapping[str, Any]) -> list[Row]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _as_text(value: Any) -> Any:
    """Text that starts like a formula would be run as one."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value
