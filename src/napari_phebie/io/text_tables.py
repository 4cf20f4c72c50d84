"""Columns of numbers in text: CSV in its dialects, plain columns, and SPEC files."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_phebie.io.text import read_text
from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import NeedsSettingsError, PhebieError

_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_UNITS = "m|mm|um|µm|μm|nm|microns?|px|pixels?|å|angstroms?|(?:milli|micro|nano)?met(?:er|re)s?"
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)")  # Not a spreadsheet's #DIV/0! or #N/A.
# Meant as a number, though not a plain one: 1.200,5, (1.5), 1.5-, 1'200, 1.5 mm.
_DIGITS = re.compile(rf"[-+(–]?\.?\d[\d.,'\xa0]*([eE][-+]?\d+)?([-)]| ?(?:{_UNITS}))?")
_QUOTED = re.compile(r'(?:^|(?<=[\t;|, ]))"(?:[^"]|"")*+"(?=[\t;|, ]|$)', re.MULTILINE)
_SEPARATORS = ("\t", ";", "|", ",", " ")

Line = tuple[int, str]


@dataclass(frozen=True)
class TextTable:
    """Cells stay text until a column is asked for, so that other columns may hold anything."""

    path: Path
    names: list[str]
    """Empty without a header."""
    rows: list[tuple[int, list[str]]]
    """Each with its line number."""
    is_spec: bool = False

    @property
    def width(self) -> int:
        return len(self.rows[0][1])

    def is_numeric(self, index: int) -> bool:
        return 2 * sum(_is_numberlike(cells[index]) for _, cells in self.rows) >= len(self.rows)

    def column(self, index: int) -> Real:
        cells = [(line, _plain(row[index])) for line, row in self.rows]
        for line, cell in cells:
            if not _is_number(cell):
                raise PhebieError(
                    f"Line {line} of {self.path.name} has {cell!r} in column {index + 1}, which "
                    "is not a plain number. Correct it or delete the line."
                )
        with_comma = [(line, cell) for line, cell in cells if "," in cell]
        with_point = any("." in cell for _, cell in cells)
        if with_comma and (with_point or all(_GROUPED.fullmatch(cell) for _, cell in with_comma)):
            line, cell = with_comma[0]
            raise PhebieError(
                f"In {cell!r} on line {line} of {self.path.name}, the comma could mark decimals "
                "or thousands. Save the numbers with decimal points and no grouping."
            )
        return np.array(
            [float(cell.lower().replace(",", ".").replace("d", "e")) for _, cell in cells]
        )


class _SpecScan(NamedTuple):
    title: str
    line: int
    table: TextTable

    @property
    def number(self) -> str:
        return self.title.partition(" ")[0]


def read_text_table(
    path: Path, spec_scan: int | str | None = None, of: str = "positions", may_grow: bool = False
) -> TextTable:
    # Only a header can hold anything but ASCII, and Western code pages agree on the micro sign.
    text = read_text(path, fallback="cp1252")
    # In a table that grows, a last line without its end may lack digits.
    lines = _records(text[: text.rfind("\n") + 1] if may_grow else text)
    if any(line.startswith("#S ") for _, line in lines):
        return _spec_table(path, lines, spec_scan)
    lines = [(number, line) for number, line in lines if line.strip(" \t,;|\"'\xa0")]
    separators = (one for one in _SEPARATORS if one in text or one == " ")
    table = max((_split(path, lines, separator) for separator in separators), key=_merit)
    if not table.rows:
        raise PhebieError(
            f"{path.name} holds no table with two columns of numbers. Choose the file of {of}."
        )
    return _checked(table)


def _records(text: str) -> list[Line]:
    """Each with the number of its first line. A quoted cell may span several."""

    def joined(cell: re.Match[str]) -> str:
        # Two stray quotes must not swallow the rows between them.
        rows = (re.split(r"[\s;|,]+", line) for line in cell[0].split("\n")[1:])
        holds_rows = any(all(map(_is_number, row[:2])) and len(row) > 1 for row in rows)
        return cell[0] if holds_rows else cell[0].replace("\n", "\0")

    records, number = [], 1
    for record in _QUOTED.sub(joined, text).split("\n"):
        records.append((number, record.replace("\0", " ")))
        number += 1 + record.count("\0")
    return records


def _merit(table: TextTable) -> tuple[int, int]:
    """Most rows with two numbers, then fewest cells that are several numbers run together.

    So "1,5;2,5" splits at the semicolon, and "1,5 2,5" at the space.
    """
    rows = [cells for _, cells in table.rows]
    parts = (re.split(r"[\s;|]+", cell) for cells in rows for cell in cells)
    run_together = sum(len(pieces) > 1 and all(map(_is_number, pieces)) for pieces in parts)
    numbers = (sum(map(_is_numberlike, cells)) for cells in rows)
    return sum(count >= 2 for count in numbers), -run_together


def _split(path: Path, lines: list[Line], separator: str) -> TextTable:
    def cells(line: str) -> list[str]:
        line = " ".join(line.split()) if separator == " " else line
        try:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            return [line]
        return [part.strip() for part in parts]

    content = [(n, cells(line.split(" # ")[0])) for n, line in lines if not _COMMENT.match(line)]
    numeric = [(n, row) for n, row in content if sum(map(_is_numberlike, row)) >= 2]
    if not numeric:
        return TextTable(path, [], [])
    # A title may hold numbers too, so the table starts at the first row that is like most.
    usual = Counter(sum(map(_is_numberlike, row)) for _, row in numeric).most_common(1)[0][0]
    start, first = next((n, row) for n, row in numeric if sum(map(_is_numberlike, row)) == usual)
    width = len(_trimmed(first))
    above = [(n, _trimmed(cells(line.strip().lstrip("#%/ ")))) for n, line in lines if n < start]
    # A damaged first row must be reported, not taken for a header. Only some rows may have a note.
    shortest = max(index for index, cell in enumerate(first, 1) if _is_numberlike(cell))
    while (
        above
        and shortest <= len(above[-1][1]) <= len(first)
        and any(map(_is_number, above[-1][1]))
        and above[-1][0] in dict(content)
    ):
        start = above.pop()[0]
    # Columns at the end may be named, and yet empty.
    if above and separator != " " and width < len(above[-1][1]) <= len(first):
        width = len(above[-1][1])
    names = _header([row for _, row in above], width)
    body = [(n, row) for n, row in content if n >= start and _trimmed(row) != names]
    return TextTable(path, names, body)


def _header(above: list[list[str]], width: int) -> list[str]:
    """The last row of the table's width, joined with a row of units beneath it if there is one."""
    joined = [
        re.sub(r" ([\[(])", r"\1", " ".join(row)).split() if len(row) > width else row
        for row in above[-2:]
    ]
    rows = [row for row in joined if len(row) == width]
    if len(rows) == 2 and all(
        unit_in(f"x ({cell.strip('[]()')})") or not cell for cell in rows[1][-2:]
    ):
        return [f"{name} ({unit.strip('[]()')})" for name, unit in zip(*rows, strict=True)]
    return next((row for row in reversed(rows) if any(map(str.isalpha, "".join(row)))), [])


def _checked(table: TextTable) -> TextTable:
    lengths = Counter(len(_trimmed(cells)) for _, cells in table.rows)
    width = len(table.names) or lengths.most_common(1)[0][0]
    for line, cells in table.rows:
        if len(_trimmed(cells)) > width:
            raise PhebieError(
                f"Line {line} of {table.path.name} has {len(cells)} columns, where the others "
                f"have {width}. Correct it."
            )
    rows = [(line, (cells + [""] * width)[:width]) for line, cells in table.rows]
    return replace(table, rows=rows)


def _spec_table(path: Path, lines: list[Line], wanted: int | str | None) -> TextTable:
    scans: list[_SpecScan] = []
    table, in_spectrum = TextTable(path, [], []), False
    for number, line in lines:
        if re.match(r"#S\s", line):
            table = TextTable(path, [], [], is_spec=True)
            scans.append(_SpecScan(" ".join(line.split()[1:]), number, table))
        elif re.match(r"#L\s", line):  # Labels may hold single spaces.
            table.names[:] = re.split(r"\s{2,}|\t", line[3:].strip())
        elif in_spectrum or line.startswith("@"):
            in_spectrum = line.rstrip().endswith("\\")
        elif line.strip() and not line.startswith("#"):
            table.rows.append((number, line.split()))
    table = _chosen_scan(path, scans, wanted)
    if len(table.names) != table.width:
        table.names[:] = " ".join(table.names).split()
    return _checked(table)


def _chosen_scan(path: Path, scans: list[_SpecScan], wanted: int | str | None) -> TextTable:
    """SPEC starts its numbers again when it is restarted, so 7.2 is the second scan 7."""
    totals, so_far = Counter(one.number for one in scans), Counter[str]()
    named, offered = {}, {}
    for one in scans:
        so_far[one.number] += 1
        full = f"{one.number}.{so_far[one.number]}"
        name = full if totals[one.number] > 1 else one.number
        named[name] = named[full] = one.table
        if one.table.rows:
            offered[name] = f"{name} ({len(one.table.rows)} points from line {one.line})"
    table = scans[0].table if wanted is None and len(scans) == 1 else named.get(str(wanted))
    if table and table.rows:
        return table
    repeats = {name: text for name, text in offered.items() if name.startswith(f"{wanted}.")}
    listing = list(repeats.values() or offered)[-20:]
    trouble = (
        f"has scan {wanted} more than once:" if repeats else "is a SPEC file with data in scans"
    )
    raise NeedsSettingsError(
        f"{path.name} {trouble} {', '.join(listing) or 'none'}. Choose one with spec_scan.",
        ("spec_scan",),
        repeats or offered,
    )


def unit_in(name: str) -> str | None:
    """The unit in a column's name: x_um, "x (mm)", "X [µm]", x/nm."""
    found = re.search(rf"[\s_(\[/](?:in )?({_UNITS})[)\]]?$", name.strip(), re.IGNORECASE)
    return found[1] if found else None


def _plain(cell: str) -> str:
    return cell.strip().strip("'").replace("\u2212", "-")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


@lru_cache(1 << 16)  # Each cell is asked about several times, and again whenever its table grows.
def _is_numberlike(cell: str) -> bool:
    return _is_number(cell) or bool(_DIGITS.fullmatch(_plain(cell)))


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet leaves at the end."""
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells
