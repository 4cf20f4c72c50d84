"""The user's own folders. In a container on a cluster there may be none."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Literal

import platformdirs


def user_folder(kind: Literal["cache", "config", "state"]) -> Path | None:
    """None without a home. It may not exist yet."""
    with suppress(RuntimeError, KeyError):
        folder: Path = getattr(platformdirs, f"user_{kind}_path")("napari-phebie")
        return folder if folder.is_absolute() else None
    return None


def is_writable(folder: Path) -> bool:
    """It is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
