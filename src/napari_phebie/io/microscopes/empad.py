"""An EMPAD's raw frames, and the XML file that describes them. Either may be opened.

RosettaSciIO cannot open the frames without that file, and reads neither voltage nor camera length.
"""

import re
from contextlib import nullcontext
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree

import numpy as np

from napari_phebie.io.containers import first_bytes
from napari_phebie.io.files import reading
from napari_phebie.io.microscopes import NOMINAL_LENGTH
from napari_phebie.io.stacks import Stack
from napari_phebie.io.text import read_text
from napari_phebie.model.arrays import Array, Size
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry, electron_wavelength
from napari_phebie.model.recording import Recording

_SIDE, _STORED_ROWS = 128, 130  # The last two rows are not pixels.
_FRAME_BYTES = 4 * _STORED_ROWS * _SIDE


def fits(path: Path) -> bool:
    """The frames have no header, so only their ending tells them."""
    return path.suffix.lower() == ".raw" or (
        path.suffix.lower() == ".xml" and bool(first_bytes(path))
    )


def read(path: Path) -> Recording:
    if path.suffix.lower() == ".raw":
        described = (one for one in sorted(path.parent.glob("*.xml")) if _mentions(one, path))
        raw, xml = path, next(described, None)
        root = _parsed(xml) if xml else ElementTree.Element("root")
    else:
        root, xml = _parsed(path), path
        raw = _raw_file(root, path)
    raster = _raster(root, raw)
    count = _frames_in(raw, raster)

    def mapped() -> nullcontext[Array]:
        """Anew for each read, so that pages already read do not pile up in memory."""
        return nullcontext(
            np.memmap(raw, "<f4", "r", shape=(count, _STORED_ROWS, _SIDE))[:, :_SIDE]
        )

    volts, length = (
        _number(root, f".//{key}") for key in ("high_voltage", "nominal_camera_length")
    )
    field, factor = (
        _number(root, f".//full_scan_field_of_view/{k}") for k in ("x", "scale_factor")
    )
    step = field / factor / max(raster) if field and factor and raster else None
    return Recording(
        path,
        "EMPAD",
        Stack(raw, mapped, (count, _SIDE, _SIDE), np.dtype("<f4")),
        geometry=Geometry(volts and electron_wavelength(volts), length, electrons=True),
        raster=raster,
        raster_step_m=(step, step) if step else None,
        sources=tuple(one for one in (raw, xml) if one and one != path),
        notes=(NOMINAL_LENGTH,) * bool(length),
    )


def _mentions(xml: Path, raw: Path) -> bool:
    try:
        return raw.name in read_text(xml, "latin-1")
    except PhebieError:  # It is some other program's.
        return False


def _parsed(xml: Path) -> ElementTree.Element:
    with reading(xml):
        return ElementTree.fromstring(read_text(xml, "latin-1").strip())


def _raw_file(root: ElementTree.Element, xml: Path) -> Path:
    node = root.find(".//raw_file")
    name = PureWindowsPath("" if node is None else node.get("filename", "")).name
    if not name:
        raise PhebieError(f"{xml.name} names no EMPAD raw file. Choose the file of frames.")
    if not (raw := xml.parent / name).is_file():
        raise PhebieError(
            f"{xml.name} describes {name}, which is missing. Put it in the same folder."
        )
    return raw


def _number(root: ElementTree.Element, place: str) -> float | None:
    text = (root.findtext(place) or "").strip()
    try:
        return value if 1e-15 < (value := float(text or 0)) < 1e9 else None
    except ValueError:
        raise PhebieError(
            f"The EMPAD's XML file has {text[:40]!r} for {place.rsplit('/')[-1]}, which is no "
            "number. Correct it."
        ) from None


def _raster(root: ElementTree.Element, raw: Path) -> Size | None:
    acquired = ".//scan_parameters[@mode='acquire']/scan_resolution_"
    lines, points = (
        _number(root, acquired + axis) or _number(root, f"pix_{axis}") for axis in "yx"
    )
    stated = (int(lines), int(points)) if lines and points and min(lines, points) >= 1 else None
    found = re.search(r"x(\d+)_y(\d+)", raw.stem)
    named = (int(found[2]), int(found[1])) if found else None
    if stated and named and stated != named:
        raise PhebieError(
            f"{raw.name} is named for {named[0]} lines of {named[1]} points, but its XML file says "
            f"{stated[0]} of {stated[1]}. Correct one of them."
        )
    return stated or named


def _frames_in(raw: Path, raster: Size | None) -> int:
    with reading(raw):
        count, rest = divmod(raw.stat().st_size, _FRAME_BYTES)
    if rest or not count:
        planned = f", of {raster[0] * raster[1]}" if raster else ""
        raise PhebieError(
            f"{raw.name} ends within frame {count + 1}{planned}: it is cut short, still being "
            "written, or not from an EMPAD. Wait, or copy it again."
        )
    return count
