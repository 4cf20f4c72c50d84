"""What a run can tell of its scan and its fit."""

from dataclasses import dataclass, field
from typing import Any, Literal

Severity = Literal["note", "advice", "warning"]
WARNING = "Warning: "


@dataclass(frozen=True)
class Finding:
    cause: str
    """A word for programs, such as "overlap" or "scale"."""
    severity: Severity
    text: str
    remedy: dict[str, Any] = field(default_factory=dict)
    """Values of settings that would help."""

    @property
    def casts_doubt(self) -> bool:
        return self.severity == "warning"

    def __str__(self) -> str:
        return WARNING * self.casts_doubt + self.text
