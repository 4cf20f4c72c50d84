"""What a run found to be wrong with its scan."""

from dataclasses import dataclass, field
from typing import Any

WARNING = "Warning: "


@dataclass(frozen=True)
class Finding:
    cause: str
    """One of the words in docs/instrument.md, such as "overlap" or "scale"."""
    text: str
    mended: bool = True
    casts_doubt: bool = False
    effect: float = 0.0
    """Roughly, the misfit that it leaves if it is not mended."""
    remedy: dict[str, Any] = field(default_factory=dict)
    """Values of settings that would help."""

    def __str__(self) -> str:
        return WARNING * self.casts_doubt + self.text
