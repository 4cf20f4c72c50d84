"""What a format's module provides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from napari_phebie.io.trees import Tree
from napari_phebie.model.recording import Positions


@dataclass
class Found:
    """What a format's rules make of a tree. The user's own choices may yet overrule it."""

    format: str
    frames: list[str]
    positions: Callable[[], Positions | None]
    """Called only if the user gives no other positions."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Further fields of `Recording`."""
    frames_tree: Tree | None = None
    """Where the frames are, if not in the file that was opened."""


Reader = Callable[[Tree], Found | None]
"""Returns None for a tree that is not in its format."""
