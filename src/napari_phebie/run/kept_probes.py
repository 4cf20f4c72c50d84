"""A probe that is kept for the next scans, with no file for the user to name."""

import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

from napari_phebie.io.files import name_within_limit
from napari_phebie.io.gate import NEW_FILE, writing
from napari_phebie.machine.folders import is_writable, user_folder
from napari_phebie.model.result import Result


def keep_probe(result: Result) -> Path:
    """It stays in the user's own folder, since the settings of later results name it."""
    home = user_folder("state")
    folder = (
        home / "probes" if home and is_writable(home / "probes") else Path(tempfile.gettempdir())
    )
    stem = result.scan_path.stem if result.scan_path else "simulated"
    path = folder / name_within_limit(
        stem, f"_probe_{datetime.now().astimezone():%y%m%d_%H%M%S}.npz"
    )
    pixel = {"dxp": result.pixel_m[1]} if result.pixel_m else {}
    with writing(path, NEW_FILE) as draft:
        np.savez(draft, allow_pickle=False, probe=result.probe, **pixel)
    return path
