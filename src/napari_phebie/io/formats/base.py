"""What a format's module provides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_phebie.io.trees import Tree
from napari_phebie.model.recording import Positions, RawFrames, Recording


@dataclass
class Found:
    """What a format's rules make of a tree. The user's own choices may yet overrule it."""

    format: str
    frames: list[str]
    positions: Callable[[], Positions | None]
    """Called only if the user gives no other positions."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Further fields of `Recording`."""
    facts_beside_frames: Callable[[], dict[str, Any]] = dict
    """Those that are lost along with the frames if a link dangles."""
    wrap: Callable[[RawFrames], RawFrames] | None = None
    finish: Callable[[Recording, Tree], Recording] | None = None
    frames_first: bool = True
    """False where the format leaves open which axis counts the frames."""
    may_continue: bool = False
    """True where further frames may lie in the files that are numbered next."""
    read_table: Callable[[Positions, Path], Positions] | None = None
    """The format's own reading of two unnamed columns in that file."""
    instead: Path | None = None
    """The other file of a pair, if that is the one to read."""


Reader = Callable[[Tree], Found | None]
"""Returns None for a tree that is not in its format."""
