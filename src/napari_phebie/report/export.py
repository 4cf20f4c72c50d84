"""A result in the forms that other programs, and people, read."""

import io
import os
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from napari_phebie.io.gate import NEW_FILE, Kind, write_bytes, writing
from napari_phebie.io.settings_files import write_settings
from napari_phebie.io.tables import rows_of, table_kind, write_table
from napari_phebie.model.arrays import Array, Pair, Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import unit_for
from napari_phebie.model.look import Look
from napari_phebie.model.result import Result
from napari_phebie.report.pictures import OBJECT_PHASE, OF_PROBE, Picture, Pictures, pictures_of

EXPORTS = {
    ".pdf": "One-page report",
    ".png": "One-page report as a picture",
    ".tif": "TIFF images for Fiji",
    ".npz": "NumPy arrays",
    ".csv": "History",
    ".toml": "Settings",
}
_HISTORY = table_kind("history", "iteration,objective,misfit,r_factor,step")
_ARRAYS = Kind.marked_by("export", "object", "object_phase", "probe", "initial_positions")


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
        columns = {"iteration": range(1, result.iterations + 1), **result.history}
        write_table(rows_of(columns), path, _HISTORY, result.inputs)
    elif ending == ".toml":
        write_settings(result.settings, path, inputs=result.inputs)
    else:
        from napari_phebie.report.page import write_report

        styled = {name: restyle(name, picture) for name, picture in pictures.by_name.items()}
        write_report(result, replace(pictures, by_name=styled), path, look)
    return [path]


def _write_tiffs(result: Result, pictures: Pictures, path: Path) -> list[Path]:
    """`path` itself is never written, so nobody has agreed to replace an earlier set."""
    endings = [name.lower().replace(",", "").replace(" ", "_") for name in pictures.by_name]
    stems = (path.stem + f"_{number}" * (number > 1) for number in count(1))
    sets = ([path.with_stem(f"{stem}_{ending}") for ending in endings] for stem in stems)
    files = next(one for one in sets if not any(map(os.path.lexists, one)))
    for file, (name, picture) in zip(files, pictures.by_name.items(), strict=True):
        corner = np.zeros(2) if name in OF_PROBE else result.corner_px + picture.corner
        write_bytes(_as_tiff(picture.values, result.pixel_m, corner), file, NEW_FILE)
    return files


def _as_tiff(values: Array, pixel_m: Pair | None, corner_px: Real) -> bytes:
    """ImageJ takes pixels per unit from the resolution tags, and the rest from its own header."""
    import tifffile

    colour = values.dtype == np.uint8
    axes = "YXS" if colour else "ZYX"[-values.ndim :]
    unit, (height, width) = unit_for(pixel_m)
    down, across = (0.0 - corner_px).tolist()  # Its origin is the pixel at which coordinates are 0.
    metadata = {"axes": axes, "unit": unit, "xorigin": across, "yorigin": down}
    values, content = values if colour else values.astype(np.float32), io.BytesIO()
    tifffile.imwrite(
        content, values, imagej=True, resolution=(1 / width, 1 / height), metadata=metadata
    )
    return content.getvalue()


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
        "origin_px": result.origin_px + phase.corner,
        **({"pixel_m": np.array(result.pixel_m)} if result.pixel_m else {}),
        **({"slices": result.slices[:, *box]} if result.is_thick else {}),
        **({} if result.error_map is None else {"error_map": result.error_map[box]}),
        **result.history,
    }
    with writing(path, _ARRAYS, result.inputs) as draft:
        np.savez(draft, allow_pickle=False, **arrays)
