"""A copy of every run that has not been saved, within a budget of disk space.

They are in the user's own folder, since beamline data is often read-only.
"""

import uuid
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from napari_phebie.io.results import read_outline
from napari_phebie.machine.folders import user_folder
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.result import Result
from napari_phebie.run.checkpoints import Checkpoint

BUDGET_BYTES = 2_000_000_000


class Unsaved(NamedTuple):
    path: Path
    scan_path: Path | None
    iterations: int
    written: datetime


class Copy(Checkpoint):
    """One run's own file. Past the budget, the oldest of the others go."""

    @classmethod
    def new(cls) -> "Copy | None":
        folder = user_folder("state")
        return cls(folder / f"{uuid.uuid4().hex}.cxi") if folder else None

    def save(self, result: Result) -> None:
        super().save(result)
        used = 0
        for path, size, _ in _files():
            used += size
            if used > BUDGET_BYTES and path != self.path:
                Copy(path).discard()

    def keep(self, result: Result) -> None:
        """Of a run that has ended, and is in the window whatever happens here."""
        if result.settings.checkpoint_seconds:
            self.save_or_warn(result)


def unsaved_runs() -> list[Unsaved]:
    """Newest first. A file that cannot be read is passed over."""
    found = []
    for path, _, written in _files():
        with suppress(PhebieError):
            found.append(
                Unsaved(path, *read_outline(path), datetime.fromtimestamp(written).astimezone())
            )
    return found


def _files() -> list[tuple[Path, int, float]]:
    """With size and time, newest first. Another window may delete one at any moment."""
    folder, files = user_folder("state"), []
    for path in folder.glob("*.cxi") if folder else ():
        with suppress(OSError):
            facts = path.stat()
            files.append((path, facts.st_size, facts.st_mtime))
    return sorted(files, key=lambda file: -file[2])
