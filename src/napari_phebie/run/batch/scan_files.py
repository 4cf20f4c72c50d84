"""Finding the scans in a folder."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from napari_phebie.io.images import holds_frames
from napari_phebie.io.microscopes.merlin import continues_another
from napari_phebie.io.recordings import read_recording
from napari_phebie.io.results import is_result
from napari_phebie.io.series import natural_order, siblings
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import LoadingSettings

_ENDINGS = {".cxi", ".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".ptyd", ".npz", ".mat"}
_ENDINGS |= {".raw", ".mib", ".dm3", ".dm4", ".hspy", ".emd", ".blo"}
_PART_OF_ANOTHER = re.compile(r"_data_\d{6}\.|_para\.")


def candidates(folder: Path) -> list[Path]:
    """Files of data, and folders. By name alone, so that nothing is opened while it is written."""
    found = (path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS or path.is_dir())
    return sorted((path for path in found if not path.name.startswith(".")), key=natural_order)


def is_scan(candidate: Path, settings: LoadingSettings) -> bool:
    """A folder of frames has no positions, so it is one only if the settings give them."""
    try:
        return _is_scan(candidate, settings)
    except (OSError, PhebieError):  # The batch will say what is wrong.
        return True


def _is_scan(candidate: Path, settings: LoadingSettings) -> bool:
    has_positions = bool(settings.raster or settings.positions_file)
    if candidate.is_dir():
        return has_positions and holds_frames(candidate)
    if (
        _PART_OF_ANOTHER.search(candidate.name)
        or is_result(candidate)
        or continues_another(candidate)
    ):
        return False
    if os.path.lexists(
        candidate.with_stem(f"{candidate.stem}_master")
    ):  # An Arina's further facts.
        return False
    return not (has_positions and _continues_a_series(candidate, settings))


def scans_in(paths: Sequence[Path], settings: LoadingSettings) -> list[Path]:
    """A folder stands for the scans in it, or if there are none, for a scan of images."""
    scans = []
    for path in paths:
        within = []
        with suppress(OSError):  # The batch will say what is wrong.
            if _may_hold_scans(path):
                within = [one for one in candidates(path) if is_scan(one, settings)]
        scans += within or [path]
    return scans


def _may_hold_scans(path: Path) -> bool:
    """Not if its own files of data are single frames."""
    files = [one for one in candidates(path) if one.is_file()] if path.is_dir() else []
    return path.is_dir() and not (
        files and holds_frames(path, {one.suffix.lower() for one in files})
    )


def _continues_a_series(file: Path, settings: LoadingSettings) -> bool:
    return siblings(file)[:1] != [file] and bool(read_recording(file, settings).lines)
