"""Angles, energies or times that the user gives: a range, a pattern in the names, or a table."""

import csv
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path, PureWindowsPath

import numpy as np

from napari_phebie.io.text import read_text
from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.words import counted
from napari_phebie.series.series import Page

Values = str | PathLike[str] | Sequence[float] | Real
_NUMBER = r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_IN_A_NAME = r"([-+m]?\d+(?:[.p]\d+)?)"
"""File names often spell -12.5 as m12p5."""
_EDGES = " \t;,|\"'\xa0"


def typed_values(values: Values, pages: Sequence[Page]) -> Real:
    """One for each page. Those without names are in the order of the files' names."""
    if isinstance(values, str) and re.fullmatch(
        rf"\s*{_NUMBER}(\s*:\s*{_NUMBER}){{1,2}}\s*", values
    ):
        numbers = _range([_number(one) for one in values.split(":")], len(pages))
    elif isinstance(values, str) and "{}" in values:
        numbers = _from_names(values, pages)
    elif isinstance(values, str | PathLike):
        numbers = _from_table(Path(values).expanduser(), pages)
    else:
        numbers = np.asarray(values, float).ravel()
    if len(numbers) != len(pages) or not np.isfinite(numbers).all():
        given = np.isfinite(numbers).sum()
        raise PhebieError(f"There are {len(pages)} scans, and {given} values. Give one for each.")
    return numbers


def _range(parts: list[float], count: int) -> Real:
    """From the first value to the last. With a step, the end may be one step past the last."""
    first, end, step = (*parts, 0)[:3]
    if not step:
        return np.linspace(first, end, count)
    steps = round((end - first) / step)
    return first + step * np.arange(count if count in (steps, steps + 1) else min(steps + 1, 10**6))


def _from_names(pattern: str, pages: Sequence[Page]) -> Real:
    before, _, after = map(re.escape, pattern.partition("{}"))
    numbers = []
    for page in pages:
        if not (found := re.search(f"{before}{_IN_A_NAME}{after}", page.name)):
            raise PhebieError(
                f"{page.name} does not fit the pattern {pattern}. Put {{}} where its number is."
            )
        numbers.append(float(found[1].replace("m", "-").replace("p", ".")))
    return np.array(numbers)


def _from_table(path: Path, pages: Sequence[Page]) -> Real:
    """A value on each line, either alone or beside its scan's name."""
    if not path.exists():
        raise PhebieError(
            f"{path.name} is no file, no range such as 0:180, and no pattern such as tomo_{{}}deg."
        )
    names = {one: page.scan for page in pages for one in (page.scan.name, page.scan.stem)}
    named: dict[Path, float] = {}
    alone: list[float] = []
    for number, line in enumerate(read_text(path, fallback="cp1252").split("\n"), 1):
        bare = line.strip(_EDGES.replace(",", "")).rstrip(_EDGES)
        if not bare or bare.startswith("#"):
            continue
        if re.fullmatch(_NUMBER, bare):
            alone.append(_number(bare))
        elif found := _named(line.strip(), names):
            scan, numbers = found
            if len(numbers) != 1:
                raise PhebieError(
                    f"Line {number} of {path.name} has {counted(len(numbers), 'plain number')} "
                    f"beside {scan.name}. It needs exactly one."
                )
            if named.setdefault(scan, value := _number(numbers[0])) != value:
                raise PhebieError(f"{path.name} gives {scan.name} two values. Delete one.")
        elif alone:
            raise PhebieError(f"Line {number} of {path.name} is not a number. Correct it.")
    if alone and not named:
        return np.array(alone)
    for page in (one for one in pages if one.scan not in named):
        raise PhebieError(
            f"{path.name} has no value for {page.name}. Each line should hold one number, either "
            "alone or beside the name of its scan."
        )
    return np.array([named[one.scan] for one in pages])


def _named(line: str, names: dict[str, Path]) -> tuple[Path, list[str]] | None:
    """The scan that a line names, and the numbers beside it. A name may hold spaces."""
    splits = [next(csv.reader([line], delimiter=one, skipinitialspace=True)) for one in "\t;|, "]
    for split in (*splits, line.rsplit(maxsplit=1)):
        cells = [one.strip(_EDGES) for one in split]
        for index, name in enumerate(PureWindowsPath(one).name for one in cells):
            if name in names:
                others = cells[:index] + cells[index + 1 :]
                return names[name], [one for one in others if re.fullmatch(_NUMBER, one)]
    return None


def _number(text: str) -> float:
    if re.fullmatch(r"\s*[-+−]?[1-9]\d{0,2},\d{3}\s*", text):
        raise PhebieError(
            f"In {text}, the comma could mark decimals or thousands. Write it with a decimal point."
        )
    return float(text.replace(",", ".").replace("−", "-"))
