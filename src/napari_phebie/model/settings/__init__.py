"""`Settings`: the only home of defaults, ranges and help texts."""

from pathlib import Path
from typing import Any, Self

from napari_phebie.model.settings.loading import LoadingSettings
from napari_phebie.model.settings.solving import SolverName, SolvingSettings

__all__ = [
    "CONSTRAINT_FIELDS",
    "INCIDENTAL_FIELDS",
    "LOADING_FIELDS",
    "MACHINE_FIELDS",
    "Settings",
    "SolverName",
]

LOADING_FIELDS = tuple(LoadingSettings.model_fields)
MACHINE_FIELDS = ("threads", "memory_gb", "scheduler")
INCIDENTAL_FIELDS = ("iterations", "tolerance", "checkpoint_seconds", *MACHINE_FIELDS)
"""They say how long and where a run goes on, not what it does."""
CONSTRAINT_FIELDS = (
    "probe_support",
    "object_support",
    "outside",
    "object_kind",
    "object_bounds",
    "probe_max",
)


class Settings(SolvingSettings, LoadingSettings):
    """How to read, prepare and reconstruct a scan. Frozen; `replace` makes a changed copy."""

    def pick(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def differs_only_in(self, other: "Settings", names: tuple[str, ...]) -> bool:
        return all(value == getattr(other, name) for name, value in self if name not in names)

    def with_absolute_paths(self, folder: Path = Path()) -> Self:
        """Relative paths are taken from `folder`, so that they mean the same from anywhere."""
        paths = {name: value for name, value in self if isinstance(value, Path)}
        return self.replace(
            **{name: (folder / path.expanduser()).absolute() for name, path in paths.items()}
        )
