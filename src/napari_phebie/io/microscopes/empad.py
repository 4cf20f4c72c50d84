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
from napari_phebie.model.arrays import Array, Pair, Size
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry, electron_wavelength
from napari_phebie.model.recording import Recording

_SIDE, _STORED_ROWS = 128, 130  # The last two rows are not pixels.
_FRAME_BYTES = 4 * _STORED_ROWS * _SIDE
_ACQUIRED = ".//scan_parameters[@mode='acquire']"
_OLD_FIELD = "optics.get_full_scan_field_of_view"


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

    volts = _number(root, ".//high_voltage") or _number(root, ".//source.get_voltage")
    length = _number(root, ".//nominal_camera_length") or _number(
        root, ".//optics.get_cameralength"
    )
    step, share = _step_m(root, raster) if raster else None, _number(root, f"{_ACQUIRED}/scan_size")
    notes = [NOMINAL_LENGTH] * bool(length)
    if step and share not in (None, 1):
        notes.append(
            f"The step is the file's full field of view over the raster, though its scan_size is "
            f"{share:g}. If only that share was scanned, give raster_step_um."
        )
    return Recording(
        path,
        "EMPAD",
        Stack(raw, mapped, (count, _SIDE, _SIDE), np.dtype("<f4")),
        geometry=Geometry(volts and electron_wavelength(volts), length, electrons=True),
        raster=raster,
        raster_step_m=step,
        sources=tuple(one for one in (raw, xml) if one and one != path),
        notes=tuple(notes),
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


def _step_m(root: ElementTree.Element, raster: Size) -> Pair | None:
    """Older software lists both sides of the field. Newer gives the longer one, times a factor."""
    field, factor = (
        _number(root, f".//full_scan_field_of_view/{key}") for key in ("x", "scale_factor")
    )
    if field and factor:
        return (field / factor / max(raster),) * 2
    listed = (root.findtext(f".//{_OLD_FIELD}") or "").strip().strip("[]()").split(",")
    sides = [_parsed_number(text, _OLD_FIELD) for text in listed]
    if len(sides) == 2 and sides[0] and sides[1]:
        return sides[0] / raster[0], sides[1] / raster[1]
    return None


def _number(root: ElementTree.Element, place: str) -> float | None:
    return _parsed_number(root.findtext(place) or "", place)


def _parsed_number(text: str, place: str) -> float | None:
    """Older software writes None for what it could not ask the microscope."""
    text = text.strip().replace("None", "")
    try:
        return value if 1e-15 < (value := float(text or 0)) < 1e9 else None
    except ValueError:
        raise PhebieError(
            f"The EMPAD's XML file has {text[:40]!r} for {place.rsplit('/')[-1]}, which is no "
            "number. Correct it."
        ) from None


def _raster(root: ElementTree.Element, raw: Path) -> Size | None:
    lines, points = (
        _number(root, f"{_ACQUIRED}/scan_resolution_{axis}") or _number(root, f"pix_{axis}")
        for axis in "yx"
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
