"""Detector images: TIFF stacks, and folders with a file for each frame."""

import math
import re
from collections import Counter
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.containers import first_bytes, open_tree, tree_type
from napari_phebie.io.files import reading
from napari_phebie.io.series import check_unbroken, natural_order
from napari_phebie.io.stacks import check_size
from napari_phebie.model.arrays import Array, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import WHOLE, Box, Recording

_DETECTORS_OWN = (".tif", ".tiff", ".cbf", ".edf")
_OF_ARRAYS = (".mat", ".npy", ".h5", ".hdf5")
IMAGE_ENDINGS = (*_DETECTORS_OWN, *_OF_ARRAYS, ".png")
_NUMBER = r"([\d.]+(?:[eE][-+]?\d+)?)"


def image_kind(path: Path) -> str | None:
    start = first_bytes(path)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "TIFF"
    if start.startswith(b"###CBF"):
        return "CBF"
    is_edf = start.lstrip().startswith(b"{") and re.search(rb"EDF_|HeaderID|ByteOrder|Dim_1", start)
    return "EDF" if is_edf else None


class _Pages:
    """One file, open. Its pages are frames."""

    def __init__(
        self, page: Callable[[int], Array], count: int = 1, header: Callable[[], str] = str
    ) -> None:
        self.page, self.count, self.header = page, count, header

    def promised(self) -> int:
        """The frames that a TIFF's own description announces."""
        shaped = re.search(r'images=(\d+)|"shape": \[(\d+), \d+, \d+\]', self.header())
        return int(shaped[1] or shaped[2]) if shaped else self.count


@contextmanager
def _opened(path: Path) -> Iterator[_Pages]:
    kind = image_kind(path)
    with reading(path):
        if kind == "TIFF":
            from tifffile import TiffFile

            with TiffFile(path) as tiff:
                pages: Any = tiff.pages
                yield _Pages(
                    lambda at: pages[at].asarray(), len(pages), lambda: pages[0].description
                )
        elif kind:
            import fabio

            with fabio.open(str(path)) as file:
                yield _Pages(partial(_fabio_page, file), file.nframes, lambda: str(file.header))
        else:
            yield _Pages(lambda _: _sole_array(path) if tree_type(path) else _png(path))


def _fabio_page(file: Any, index: int) -> Array:
    page = (file.getframe(index) if index else file).data
    if getattr(file, "incomplete_file", False):  # fabio pads it with zeros.
        raise EOFError("the image is incomplete")
    return page


def _png(path: Path) -> Array:
    from imageio.v3 import imread

    return imread(path, plugin="pillow")


def _sole_array(path: Path) -> Array:
    with open_tree(path) as tree:
        arrays = [entry for entry in tree.entries() if entry.is_real and len(entry.sides) > 1]
        rivals = [e for e in arrays if not re.search("dark|flat|mask|back", e.name, re.IGNORECASE)]
        largest = max((math.prod(entry.sides) for entry in rivals), default=0)
        rivals = [entry for entry in rivals if math.prod(entry.sides) == largest]
        if len(rivals) != 1 or len(rivals[0].sides) != 2:
            held = ", ".join(f"{entry.name} {entry.sides}" for entry in rivals[:4]) or "no image"
            raise PhebieError(
                f"{path.name} holds {held}, not one frame. Open that file, not its folder."
            )
        image = np.squeeze(tree.array(rivals[0].name))
        return np.array(image.T if tree.column_major else image)


class ImageFrames:
    """Files that each hold the same number of frames."""

    def __init__(self, files: list[Path]) -> None:
        self._files = files
        with _opened(files[0]) as first:
            self._pages, self.header = first.count, first.header()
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
                    if file.count != self._pages or page.shape != self.shape[1:]:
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
    kind = f"{image_kind(files[0]) or files[0].suffix} {'folder' if path.is_dir() else 'file'}"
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


def holds_frames(folder: Path, endings: Container[str] = IMAGE_ENDINGS) -> bool:
    """Whether it is one scan with a file for each frame, and not a folder of scans."""
    try:
        files, _ = _family(folder)
        return (
            len(files) > 1
            and files[0].suffix.lower() in endings
            and ImageFrames(files[:1]).shape[0] == 1
        )
    except PhebieError:
        return False


def _series(folder: Path) -> tuple[list[Path], list[str]]:
    files, notes = _family(folder)
    check_unbroken(files)
    return files, notes


def _family(folder: Path) -> tuple[list[Path], list[str]]:
    """The largest family of names that differ only in number. A dark beside it is no frame."""
    with reading(folder):
        visible = (path for path in folder.iterdir() if not path.name.startswith("."))
        endings = {path: path.suffix.lower() for path in visible}
    # Frames may have previews beside them, or one dark of another kind.
    kinds = (_DETECTORS_OWN, _OF_ARRAYS, (".png",))
    found = [[path for path in endings if endings[path] in kind] for kind in kinds]
    most = max(map(len, found))
    images = next(
        one for one in found if 4 * len(one) >= most or (one is found[0] and _is_stack(one))
    )
    if not images:
        raise PhebieError(
            f"The folder {folder.name} holds no TIFF, CBF, EDF, PNG or MATLAB frames. Choose the "
            "scan's file or folder."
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
    return files, notes


def _is_stack(images: list[Path]) -> bool:
    return bool(images) and ImageFrames(images[:1]).shape[0] > 1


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
