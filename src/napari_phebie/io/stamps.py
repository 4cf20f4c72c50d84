"""Telling whether a file has changed, without opening it."""

from collections import Counter
from pathlib import Path

from napari_phebie.io.images import IMAGE_ENDINGS
from napari_phebie.model.scan import Stamp


def stamp_of(path: Path) -> Stamp:
    """A folder's own time would change with every result saved in it, so its images are counted."""
    try:
        if path.is_dir():
            endings = (e for file in path.iterdir() if (e := file.suffix.lower()) in IMAGE_ENDINGS)
            return max(Counter(endings).values(), default=0), 0
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
