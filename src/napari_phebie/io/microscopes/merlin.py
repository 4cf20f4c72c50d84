"""A Merlin's `.mib` frames, through RosettaSciIO, and their `.hdr`. Either may be opened."""

import re
from contextlib import nullcontext
from pathlib import Path

from napari_phebie.io.containers import first_bytes
from napari_phebie.io.files import reading
from napari_phebie.io.stacks import Stack
from napari_phebie.io.text import read_text
from napari_phebie.model.arrays import Array, Size
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.recording import Recording

_START = b"MQ1,"
_HEADER = re.compile(rb"MQ1,\d+,00(384|768),\d+,(\d{1,4}),(\d{1,4}),U(08|16|32),")


def fits(path: Path) -> bool:
    return first_bytes(path).startswith(_START) or path.suffix.lower() in (".hdr", ".mib")


def read(path: Path) -> Recording:
    from rsciio.quantumdetector import load_mib_data

    mib = path.with_suffix(".mib") if path.suffix.lower() == ".hdr" else path
    hdr = path if mib != path else path.with_suffix(".hdr")
    _check_whole(mib)

    def mapped() -> nullcontext[Array]:
        """Anew for each read, so that pages already read do not pile up in memory."""
        return nullcontext(load_mib_data(str(mib), mmap_mode="r"))

    with reading(mib), mapped() as frames:
        stack = Stack(mib, mapped, frames.shape, frames.dtype)
    raster = _raster(hdr) if hdr.is_file() else None
    others = tuple(one for one in (mib, hdr) if one != path and one.is_file())
    return Recording(path, "Merlin", stack, raster=raster, sources=others)


def _check_whole(mib: Path) -> None:
    """RosettaSciIO trusts the first header, and drops a broken last frame without a word."""
    start = first_bytes(mib)
    if b",R64," in start[:48]:
        raise PhebieError(
            f"{mib.name} was recorded in the Merlin's raw mode, whose pixels are packed. Convert "
            "it with the detector's software."
        )
    if (header := _HEADER.match(start)) is None:
        raise PhebieError(f"The header of {mib.name} is damaged, or not a Merlin's. Copy it again.")
    length, width, height, bits = map(int, header.groups())
    frame_bytes = length + width * height * bits // 8
    with reading(mib), mib.open("rb") as file:
        count, rest = divmod(mib.stat().st_size, frame_bytes)
        file.seek(min(count - 1, 1) * frame_bytes if count else 0)
        is_aligned = file.read(len(_START)) == _START
    if not (is_aligned and width and height):
        raise PhebieError(
            f"The header of {mib.name} announces frames of {height} × {width} pixels and {bits} "
            "bits, which is not what follows it. Copy it again."
        )
    if rest:
        raise PhebieError(
            f"{mib.name} ends within frame {count + 1}: it is cut short or still being written. "
            "Wait, or copy it again."
        )


def _raster(hdr: Path) -> Size | None:
    text = read_text(hdr, "latin-1")

    def number(key: str) -> int:
        found = re.search(rf"^\s*{key}[^:\n]*:\s*(\d{{1,9}})\s*$", text, re.MULTILINE)
        return int(found[1]) if found else 0

    if number("ScanX") and number("ScanY"):
        return number("ScanY"), number("ScanX")
    points, total = number("Frames per Trigger"), number("Frames in Acquisition")
    return (total // points, points) if 1 < points < total and total % points == 0 else None
