"""A series on disk: series.json and series.csv, beside the results and the stack."""

import json
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from napari_phebie.io.files import reading
from napari_phebie.io.gate import Kind, check_output, write_bytes
from napari_phebie.io.results import FORMAT_VERSION, stored_settings
from napari_phebie.io.tables import Row, table_kind, write_table
from napari_phebie.io.text import read_text
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.shapes import Shape
from napari_phebie.series.page_file import PageFile
from napari_phebie.series.series import COLUMNS, Page, Series

_NAME, _VERSION = "series.json", "phebie_series_version"
_RECORD = Kind("series", lambda path: _VERSION in json.loads(read_text(path)))
_TABLE = table_kind("table of a series", "scan,kept,grade")
_PLAIN = ("kind", "axis_note", "guide", "pixel_m", "corner_px", "has_air", "warnings")
_STACKS = ("pictures", "phases")


def holds_series(folder: Path) -> bool:
    return _RECORD.includes(folder / _NAME)


def check_room(folder: Path) -> None:
    check_output(folder / _NAME, _RECORD)


def new_stack_path(folder: Path, name: str) -> Path:
    """A new name each time, since the old stack may still be on show."""
    return folder / f"series_{name}_{uuid.uuid4().hex[:8]}.npy"


def rows_of(series: Series) -> list[Row]:
    return [
        {
            "scan": page.name,
            "kept": "yes" if page.is_kept else "no",
            "grade": page.outcome,
            COLUMNS[series.kind]: page.value,
            "shift_down_px": round(page.shift[0], 3),
            "shift_across_px": round(page.shift[1], 3),
            "seconds": round(page.seconds, 2),
            "result": page.result,
            "message": page.misfit_in_series or page.message,
        }
        for page in series.pages
    ]


def save_series(series: Series) -> None:
    """Stacks that the record no longer names are deleted."""
    folder = series.folder
    assert folder is not None
    stacks = {name: one.path.name for name in _STACKS if (one := getattr(series, name))}
    old = _read(folder).get("stacks", {}) if holds_series(folder) else {}
    record = {
        _VERSION: FORMAT_VERSION,
        **{name: getattr(series, name) for name in _PLAIN},
        "stacks": stacks,
        "air": [one.model_dump() for one in series.air],
        "settings": series.settings.plain(),
        "pages": [asdict(one) | {"scan": str(one.scan)} for one in series.pages],
    }
    write_bytes(json.dumps(record, indent=1).encode(), folder / _NAME, _RECORD)
    for name in set(old.values()) - set(stacks.values()):
        with suppress(OSError):
            if name.startswith("series_") and name.endswith(".npy"):
                (folder / Path(name).name).unlink()
    with suppress(PhebieError):  # It may be open in a spreadsheet, or the user's own.
        write_table(rows_of(series), folder / "series.csv", _TABLE)


def read_series(folder: Path) -> Series:
    """Without its stack if that is gone, since it can be made again."""
    record = _read(folder)
    with reading(folder / _NAME):
        if (version := record[_VERSION]) > FORMAT_VERSION:
            raise PhebieError(
                f"The series in {folder.name} has format {version}. Upgrade napari-phebie."
            )
        pages = (Page(**_tupled(one)) for one in record["pages"])
        series = Series(
            **_tupled({name: record[name] for name in _PLAIN}),
            pages=tuple(
                replace(one, scan=Path(one.scan), result=Path(one.result).name) for one in pages
            ),
            settings=stored_settings(record["settings"], version),
            air=tuple(Shape(**one) for one in record["air"]),
            folder=folder,
        )
    with suppress(PhebieError):
        stacks: dict[str, Any] = {
            key: PageFile(folder / one) for key, one in record["stacks"].items()
        }
        return replace(series, **stacks)
    return series


def _read(folder: Path) -> dict[str, Any]:
    with reading(folder / _NAME):
        return json.loads(read_text(folder / _NAME))


def _tupled(values: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(one) if isinstance(one, list) else one for key, one in values.items()}
