"""Detector images: TIFF stacks, and folders of TIFF, CBF or EDF files."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.containers import first_bytes
from napari_phebie.io.files import reading
from napari_phebie.io.stacks import check_size
from napari_phebie.model.arrays import Array, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import WHOLE, Box, Recording

IMAGE_ENDINGS = (".tif", ".tiff", ".cbf", ".edf")
_NUMBER = r"([\d.]+(?:[eE][-+]?\d+)?)"


def image_kind(path: Path) -> str | None:
    start = first_bytes(path)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "TIFF"
    if start.startswith(b"###CBF"):
        return "CBF"
    is_edf = start.lstrip().startswith(b"{") and re.search(rb"EDF_|HeaderID|ByteOrder|Dim_1", start)
    return "EDF" if is_edf else None


def natural_order(path: Path) -> list[int | str]:
    """A key by which frame_2 comes before frame_10."""
    parts = re.split(r"(\d+)", path.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


class _ImageFile:
    """One file, open. Its pages are frames."""

    def __init__(self, handle: Any, is_tiff: bool) -> None:
        self._handle, self._is_tiff = handle, is_tiff

    def __len__(self) -> int:
        return len(self._handle.pages) if self._is_tiff else self._handle.nframes

    def page(self, index: int) -> Array:
        if self._is_tiff:
            return self._handle.pages[index].asarray()
        page = (self._handle.getframe(index) if index else self._handle).data
        if getattr(self._handle, "incomplete_file", False):  # fabio pads it with zeros.
            raise EOFError("the image is incomplete")
        return page

    def header(self) -> str:
        return self._handle.pages[0].description if self._is_tiff else str(self._handle.header)

    def promised(self) -> int:
        """The frames that a TIFF's own description announces."""
        description = self.header() if self._is_tiff else ""
        shaped = re.search(r'images=(\d+)|"shape": \[(\d+), \d+, \d+\]', description)
        return int(shaped[1] or shaped[2]) if shaped else len(self)


@contextmanager
def _opened(path: Path) -> Iterator[_ImageFile]:
    is_tiff = image_kind(path) == "TIFF"
    with reading(path):
        if is_tiff:
            from tifffile import TiffFile as open_image  # noqa: N813
        else:
            from fabio import open as open_image  # type: ignore[no-redef]
        with open_image(str(path)) as handle:
            yield _ImageFile(handle, is_tiff)


class ImageFrames:
    """Files that each hold the same number of frames."""

    def __init__(self, files: list[Path]) -> None:
        self._files = files
        with _opened(files[0]) as first:
            self._pages, self.header = len(first), first.header()
            page = first.page(0)
            if page.ndim != 2:
                raise PhebieError(
                    f"{files[0].name} is a colour image, or has several channels. Save the frames "
                    "as grey pages."
                )
            if first.promised() > self._pages:
                raise PhebieError(
                    f"{files[0].name} announces {first.promised()} frames but has {self._pages} "
                    "pages: it is cut short, or one of ImageJ's stacks over 4 GB. Copy it again, "
                    "or save it as BigTIFF."
                )
        self.shape = (self._pages * len(files), *size_of(page))
        check_size(files[0], self.shape)

    def read(self, which: slice, box: Box = WHOLE) -> Array:
        start, stop, _ = which.indices(self.shape[0])
        frames = []
        for number in range(start // self._pages, -(-stop // self._pages)):
            path, first = self._files[number], number * self._pages
            with _opened(path) as file:
                for index in range(max(start - first, 0), min(stop - first, self._pages)):
                    page = file.page(index)
                    if len(file) != self._pages or page.shape != self.shape[1:]:
                        raise PhebieError(
                            f"{path.name} differs in size from {self._files[0].name}. Keep one "
                            "scan's frames in a folder."
                        )
                    frames.append(page[box].copy())
        return np.array(frames)


def read_images(path: Path) -> Recording:
    """One file, or the numbered series in a folder."""
    files, notes = _series(path) if path.is_dir() else ([path], [])
    frames = ImageFrames(files)
    kind = f"{image_kind(files[0])} {'folder' if path.is_dir() else 'file'}"
    geometry, cutoff = _from_pilatus_header(frames.header)
    return Recording(
        path,
        kind,
        frames,
        geometry=geometry,
        saturation=cutoff,
        sources=tuple(files),
        notes=tuple(notes),
    )


def _series(folder: Path) -> tuple[list[Path], list[str]]:
    """The largest family of names that differ only in number. A dark beside it is no frame."""
    with reading(folder):
        visible = (path for path in folder.iterdir() if not path.name.startswith("."))
        images = [path for path in visible if path.suffix.lower() in IMAGE_ENDINGS]
    if not images:
        raise PhebieError(
            f"The folder {folder.name} holds no TIFF, CBF or EDF images. Choose the scan's file "
            "or folder."
        )
    families = {path: re.sub(r"\d+", "#", path.name.lower()) for path in images}
    (family, count), *others = Counter(families.values()).most_common()
    if others and 2 * others[0][1] > count:
        raise PhebieError(
            f"The folder {folder.name} holds several series, such as {family} and {others[0][0]}. "
            "Give each a folder."
        )
    files = sorted((path for path in images if families[path] == family), key=natural_order)
    notes = [f"Frames are {files[0].name} to {files[-1].name}."]
    if others:
        notes.append(
            f"Passed over {len(images) - count} images named otherwise, such as {others[0][0]}."
        )
    keys = [natural_order(path) for path in files]
    counters = [column for column in zip(*keys, strict=True) if len(set(column)) > 1]
    counter = counters[0] if len(counters) == 1 else ()
    if 1 in np.diff(counter) and (absent := int(counter[-1]) - int(counter[0]) + 1 - count) > 0:
        raise PhebieError(
            f"The numbers of the files in {folder.name} skip {absent}, so frames would be paired "
            "with the wrong positions. Copy the missing files, or number the rest in a row."
        )
    return files, notes


def _from_pilatus_header(header: str) -> tuple[Geometry, float | None]:
    def number(pattern: str) -> float | None:
        found = re.search(pattern.replace("N", _NUMBER), header)
        return (float(found[1]) or None) if found else None

    width, height = number("Pixel_size N m"), number(r"Pixel_size \S+ m x N m")
    angstroms = number("Wavelength N A")
    pixel = (height, width) if height and width else None
    wavelength = units.wavelength_m(None, angstroms and angstroms * 1e-10)
    geometry = Geometry(wavelength, number("Detector_distance N m"), pixel)
    return geometry, number("Count_cutoff N counts")
