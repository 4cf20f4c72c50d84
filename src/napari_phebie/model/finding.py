"""What a run found to be wrong with its scan."""

from dataclasses import dataclass, field
from typing import Any, Self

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
    timeline: str = ""
    """The title of its plot against time, if it has one."""

    @classmethod
    def doubt(cls, cause: str, text: str, **remedy: Any) -> Self:
        """Something that makes a picture unreliable."""
        return cls(cause, text, mended=False, casts_doubt=True, remedy=remedy)

    def __str__(self) -> str:
        return WARNING * self.casts_doubt + self.text
