"""A Merlin's `.mib` frames, through RosettaSciIO, and their `.hdr`.

An acquisition may fill several files. Any of them may be opened, or the header, or their folder.
"""

import re
from contextlib import nullcontext, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from napari_phebie.io.containers import first_bytes
from napari_phebie.io.files import reading
from napari_phebie.io.series import natural_order, siblings
from napari_phebie.io.stacks import Joined, Stack
from napari_phebie.io.text import read_text
from napari_phebie.model.arrays import Array, Size
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.recording import Recording

_START = b"MQ1,"
_HEADER = re.compile(rb"MQ1,(\d+),00(384|768),\d+,(\d{1,4}),(\d{1,4}),U(08|16|32),")
_DEPTH = re.compile(rb",MQ1A,[^,]*,[^,]*,\s*(\d{1,2}),")
_BITS_STORED = {6: 8, 12: 16, 24: 32}
"""For each depth of the counter. Frames in a wider type are sums, whose limit is not known."""


class _Part(NamedTuple):
    path: Path
    first: int
    """The number of its first frame in the acquisition, counted from 1."""
    frames: int
    bits: int
    depth: int
    """Of the counter. 0 if the frames do not state it."""


def fits(path: Path) -> bool:
    if path.is_dir():
        return any(path.glob("[!.]*.mib"))
    return first_bytes(path).startswith(_START) or path.suffix.lower() in (".hdr", ".mib")


def continues_another(path: Path) -> bool:
    """Whether it is a later file of an acquisition."""
    with suppress(PhebieError):
        is_numbered = path.suffix.lower() == ".mib" and path.stem[-1].isdigit()
        return (
            is_numbered and _header_of(path) != path.with_suffix(".hdr") and _part(path).first > 1
        )
    return False


def read(path: Path) -> Recording:
    mib = _first_file(path)
    hdr = path if path.suffix.lower() == ".hdr" else _header_of(mib)
    parts, text = _acquisition(mib, hdr), read_text(hdr, "latin-1") if hdr else ""
    files = [part.path for part in parts]
    depth = parts[0].depth or _number(text, "Counter Depth")
    return Recording(
        path,
        "Merlin",
        Joined(path, [*map(_stack, files)]),
        raster=_raster(text),
        saturation=2.0**depth - 1 if _BITS_STORED.get(depth) == parts[0].bits else None,
        sources=tuple(one for one in (*files, hdr) if one and one != path),
        notes=(f"Frames are in {files[0].name} to {files[-1].name}.",) * (len(files) > 1),
    )


def _stack(mib: Path) -> Stack:
    from rsciio.quantumdetector import load_mib_data

    def mapped() -> nullcontext[Array]:
        """Anew for each read, so that pages already read do not pile up in memory."""
        return nullcontext(load_mib_data(str(mib), mmap_mode="r"))

    with reading(mib), mapped() as frames:
        return Stack(mib, mapped, frames.shape, frames.dtype)


def _first_file(path: Path) -> Path:
    if path.suffix.lower() == ".hdr":
        return next(iter(_files_of(path)), path.with_suffix(".mib"))
    if not path.is_dir():
        return path
    files = sorted(path.glob("[!.]*.mib"), key=natural_order)
    first, *others = [one for one in files if not continues_another(one)] or files[:1]
    if others:
        raise PhebieError(
            f"The folder {path.name} holds several acquisitions, such as {first.name} and "
            f"{others[0].name}. Open one of them."
        )
    return first


def _header_of(mib: Path) -> Path | None:
    """It has the file's name, less some or all of the digits at its end."""
    lengths = range(len(mib.stem), len(mib.stem.rstrip("0123456789")) - 1, -1)
    places = (mib.with_name(f"{mib.stem[:length]}.hdr") for length in lengths)
    return next((place for place in places if place.is_file()), None)


def _files_of(hdr: Path) -> list[Path]:
    is_named = re.compile(rf"{re.escape(hdr.stem)}\d*\.mib").fullmatch
    with reading(hdr.parent):
        named = [one for one in hdr.parent.iterdir() if is_named(one.name)]
    own = (one for one in named if _header_of(one) in (hdr, None))
    return sorted(own, key=lambda one: (one.stem != hdr.stem, natural_order(one)))


def _acquisition(mib: Path, hdr: Path | None) -> list[_Part]:
    """Among files named alike, another begins wherever the frames' numbers start again."""
    parts = [_part(mib)]
    if mib in (alike := _files_of(hdr) if hdr else siblings(mib)):
        place = alike.index(mib)
        for earlier in reversed(alike[:place]):
            if not _first_number(earlier) < parts[0].first:
                break
            parts.insert(0, _part(earlier))
        for later in alike[place + 1 :]:
            if not _first_number(later) > parts[-1].first:
                break
            parts.append(_part(later))
    is_a_part = hdr is not None and hdr.stem != mib.stem
    before = [parts[0]._replace(first=1, frames=0)] * is_a_part
    for one, following in pairwise(before + parts):
        if following.first != one.first + one.frames:
            raise PhebieError(
                f"{following.path.name} starts at frame {following.first}, not at "
                f"{one.first + one.frames}, so a file of this acquisition is missing. Copy it."
            )
    return parts


def _first_number(mib: Path) -> float:
    """NaN for a file that is no Merlin's, or that has only just been made."""
    with suppress(PhebieError):
        if header := _HEADER.match(first_bytes(mib)):
            return int(header[1])
    return float("nan")


def _part(mib: Path) -> _Part:
    """RosettaSciIO trusts the first header, and drops a broken last frame without a word."""
    start = first_bytes(mib)
    if b",R64," in start[:48]:
        raise PhebieError(
            f"{mib.name} was recorded in the Merlin's raw mode, whose pixels are packed. Convert "
            "it with the detector's software."
        )
    if (header := _HEADER.match(start)) is None:
        raise PhebieError(f"The header of {mib.name} is damaged, or not a Merlin's. Copy it again.")
    first, length, width, height, bits = map(int, header.groups())
    frame_bytes = length + width * height * bits // 8
    with reading(mib), mib.open("rb") as file:
        count, rest = divmod(mib.stat().st_size, frame_bytes)
        file.seek(min(count - 1, 1) * frame_bytes if count else 0)
        start = file.read(length)
    if not (start.startswith(_START) and width and height):
        raise PhebieError(
            f"The header of {mib.name} announces frames of {height} × {width} pixels and {bits} "
            "bits, which is not what follows it. Copy it again."
        )
    if rest:
        raise PhebieError(
            f"{mib.name} ends within frame {count + 1}: it is cut short or still being written. "
            "Wait, or copy it again."
        )
    depth = _DEPTH.search(start)
    return _Part(mib, first, count, bits, int(depth[1]) if depth else 0)


def _number(header: str, key: str) -> int:
    found = re.search(rf"^\s*{key}[^:\n]*:\s*(\d{{1,9}})\s*$", header, re.MULTILINE)
    return int(found[1]) if found else 0


def _raster(header: str) -> Size | None:
    if (lines := _number(header, "ScanY")) and (points := _number(header, "ScanX")):
        return lines, points
    points, total = (_number(header, f"Frames {key}") for key in ("per Trigger", "in Acquisition"))
    return (total // points, points) if 1 < points < total and total % points == 0 else None
