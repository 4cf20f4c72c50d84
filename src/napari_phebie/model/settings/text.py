"""Settings as people type them, in a form or on the command line."""

import json
import re
from typing import Any, get_origin

from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings.fields import Description, Effect, Options


def from_text(setting: Description, text: str) -> Any:
    """A value for pydantic to validate. Nothing typed means the default."""
    if not text.strip():
        return setting.default
    if setting.drawn_on and text.lstrip().startswith("["):
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            raise PhebieError(
                f"{setting.name} is not valid JSON: {error}. Use a settings file instead."
            ) from None
    if get_origin(setting.kind) is tuple:
        return [part for part in re.split(r"[\s,;x×()\[\]]+", text) if part]
    return text.strip()


def to_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, tuple | list):
        return ",".join(map(to_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def describe_changes(options: Options) -> str:
    """What differs from the defaults, in a line."""
    described, parts = options.describe(), []
    for name in (one for one in options.changed() if described[one].effect != Effect.RECORD):
        value = getattr(options, name)
        drawn = described[name].drawn_on
        parts.append(f"{name}: {len(value)} items" if drawn else f"{name} = {to_text(value)}")
    return "; ".join(parts)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_argument(options: Options, name: str) -> str:
    """The one command-line word that sets `name` as `options` has it."""
    value = getattr(options, name)
    if options.describe()[name].kind is bool:
        return flag_of(name if value else f"no_{name}")
    if options.describe()[name].drawn_on:
        plain = options.plain()[name]
        return f"{flag_of(name)}={json.dumps(plain, separators=(',', ':'))}"
    return f"{flag_of(name)}={to_text(value)}"


def with_names_spelled(message: str, spellings: dict[str, str]) -> str:
    """A message with settings named as a front names them. Parts of paths are left alone."""
    names = "|".join(name for name in spellings if "_" in name)
    pattern = rf"(?<![\w/.\\-])({names})(?![\w/\\]|\.\w)"
    return re.sub(pattern, lambda match: spellings[match[1]], message)


def cell_text(value: object) -> str:
    """For a table that is read, not computed with."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
