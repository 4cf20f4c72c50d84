"""Settings as people type them, in a form or on the command line."""

import re
from typing import Any, get_origin

from napari_phebie.model.settings.fields import Description


def from_text(setting: Description, text: str) -> Any:
    """A value for pydantic to validate. Nothing typed means the default."""
    if not text.strip():
        return setting.default
    if get_origin(setting.kind) is tuple:
        return [part for part in re.split(r"[\s,;x×()\[\]]+", text) if part]
    return text.strip()


def to_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, tuple | list):
        return ",".join(map(to_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def has_flag(setting: Description) -> bool:
    """Shapes and masks travel in settings files only."""
    return setting.section != "Drawn" or setting.name == "exclude_frames"
