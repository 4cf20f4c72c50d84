"""Finding the scans in a folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from napari_phebie.io.images import natural_order
from napari_phebie.io.results import is_result

_ENDINGS = (".cxi", ".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".ptyd", ".npz", ".mat")
_PART_OF_ANOTHER = re.compile(r"_data_\d{6}\.|_para\.")


def data_files(folder: Path) -> list[Path]:
    """By name alone, so that no file is opened while it is being written."""
    files = (path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS)
    return sorted((path for path in files if not path.name.startswith(".")), key=natural_order)


def is_scan(data_file: Path) -> bool:
    return not (_PART_OF_ANOTHER.search(data_file.name) or is_result(data_file))


def scans_in(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the scan files in it, or if there are none, for a scan of images."""
    scans = []
    for path in paths:
        within = list(filter(is_scan, data_files(path))) if path.is_dir() else []
        scans += within or [path]
    return scans
