"""A file and the user's settings, joined into a recording."""

from pathlib import Path

from napari_phebie.io.containers import open_tree
from napari_phebie.io.formats import READERS
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.recording import Recording
from napari_phebie.model.settings import Settings


def read_recording(path: Path, settings: Settings) -> Recording:
    with open_tree(path) as tree:
        found = next(filter(None, (read(tree) for read in READERS)), None)
        if found is None:
            raise PhebieError(
                f"{path.name} is not a scan: it holds no frames where a known format has them."
            )
        positions = found.positions()
        frames = tree.frames(*found.frames, count=len(positions.values) if positions else None)
        return Recording(
            path, found.format, frames, positions, notes=tuple(tree.notes), **found.facts
        )
