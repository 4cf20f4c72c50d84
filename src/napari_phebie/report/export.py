"""A result in the forms that other programs, and people, read."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from napari_phebie.io.files import check_writable, writing
from napari_phebie.io.guards import check_replaceable
from napari_phebie.io.settings_files import write_settings
from napari_phebie.io.tables import rows_of, write_table
from napari_phebie.model.arrays import Array, Pair
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import unit_for
from napari_phebie.model.look import Look
from napari_phebie.model.result import Result
from napari_phebie.report.pictures import OBJECT_PHASE, Picture, Pictures, pictures_of

EXPORTS = {
    ".pdf": "One-page report",
    ".png": "One-page report as a picture",
    ".tif": "TIFF images for Fiji",
    ".npz": "NumPy arrays",
    ".csv": "History",
    ".toml": "Settings",
}


def export(
    result: Result,
    path: Path,
    look: Look,
    restyle: Callable[[str, Picture], Picture] = lambda _, picture: picture,
) -> list[Path]:
    """The ending of `path` chooses the form. Returns the files written.

    `restyle` may give a figure's pictures, by name, other limits and colours.
    """
    ending = path.suffix.lower().replace(".tiff", ".tif")
    if ending not in EXPORTS:
        raise PhebieError(
            f"Cannot export as {path.name}. End the name with one of {', '.join(EXPORTS)}."
        )
    if look.level_phase == "drawn patch" and not look.patch:
        raise PhebieError('No patch of empty space is drawn. Give one, or level the "lit field".')
    if ending != ".tif":
        check_replaceable(path, result.scan_sources, "export", lambda tree: "object_phase" in tree)
    if not Look.usual_for(path).probe_phase_where_lit:  # NaN would spoil sums in other programs.
        look = look.replace(probe_phase_where_lit=False)
    pictures = pictures_of(result.estimate, look)
    if pictures.warning:
        raise PhebieError(pictures.warning)
    if ending == ".tif":
        return _write_tiffs(result, pictures, path)
    if ending == ".npz":
        _write_npz(result, pictures, path)
    elif ending == ".csv":
        write_table(rows_of({"iteration": range(1, result.iterations + 1), **result.history}), path)
    elif ending == ".toml":
        write_settings(result.settings, path)
    else:
        from napari_phebie.report.page import write_report

        styled = {name: restyle(name, picture) for name, picture in pictures.by_name.items()}
        write_report(result, replace(pictures, by_name=styled), path, look.supports)
    return [path]


def _write_tiffs(result: Result, pictures: Pictures, path: Path) -> list[Path]:
    written = []
    # `path` itself is never written, so nobody has agreed to replace an earlier set.
    stem = path.stem
    numbered = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    free = (one for one in numbered if not path.with_stem(f"{one}_object_phase").exists())
    path = path.with_stem(next(free))
    for name, picture in pictures.by_name.items():
        written.append(
            path.with_stem(f"{path.stem}_{name.lower().replace(',', '').replace(' ', '_')}")
        )
        check_writable(written[-1], result.scan_sources)
        _write_tiff(picture.values, result.pixel_m, written[-1])
    return written


def _write_tiff(values: Array, pixel_m: Pair | None, path: Path) -> None:
    """ImageJ takes pixels per unit from the resolution tags, and the unit from its own header."""
    import tifffile

    colour = values.dtype == np.uint8
    axes = "YXS" if colour else "ZYX"[-values.ndim :]
    unit, (height, width) = unit_for(pixel_m)
    metadata = {"axes": axes, "unit": unit}
    with writing(path) as draft:
        values = values if colour else values.astype(np.float32)
        tifffile.imwrite(
            draft, values, imagej=True, resolution=(1 / width, 1 / height), metadata=metadata
        )


def _write_npz(result: Result, pictures: Pictures, path: Path) -> None:
    phase = pictures.by_name[OBJECT_PHASE]
    box = tuple(
        slice(start, start + length)
        for start, length in zip(phase.corner, phase.values.shape, strict=True)
    )
    arrays = {
        "object": pictures.object,
        "object_phase": phase.values,
        "probe": pictures.probe,
        "positions": result.positions - phase.corner,
        "initial_positions": result.initial_positions - phase.corner,
        **({"pixel_m": np.array(result.pixel_m)} if result.pixel_m else {}),
        **({"slices": result.slices[:, *box]} if result.is_thick else {}),
        **result.history,
    }
    with writing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
