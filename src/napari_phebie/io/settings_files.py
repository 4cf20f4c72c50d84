"""Settings as TOML: the names of `Settings`, and a format version."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from napari_phebie.io.files import writing
from napari_phebie.io.results import is_result, load_result, stored_settings
from napari_phebie.io.text import read_text
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.settings.fields import Options

FORMAT_VERSION = 3
_VERSION = "format_version"


def write_settings(settings: Options, path: Path, only: tuple[str, ...] | None = None) -> None:
    """Defaults are written too, so that the file means the same if one ever changes."""
    values: dict[str, Any] = settings.with_absolute_paths().model_dump(
        mode="json", exclude_none=True, include=set(only) if only else None
    )
    with writing(path) as draft:
        draft.write_text(tomli_w.dumps({_VERSION: FORMAT_VERSION, **values}), encoding="utf-8")


def read_settings(path: Path, here: Settings | None = None) -> Settings:
    """From a settings file or a result. Files that it names are relative to its own folder.

    A result's cluster may be long gone, so its settings for the machine give way to `here`'s.
    """
    if is_result(path):
        return load_result(path).settings.taking(Effect.MACHINE, here or Settings())
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise PhebieError(
            f"{path.name} is not valid TOML: {error}. "
            'Lines look like iterations = 200 or solver = "dm"; '
            "put Windows paths in single quotes."
        ) from None
    if not values:
        raise PhebieError(f"{path.name} holds no settings. Save it again.")
    found = values.pop(_VERSION, FORMAT_VERSION)
    if str(found) not in map(str, range(FORMAT_VERSION + 1)):
        raise PhebieError(
            f"{path.name} is in settings format {found!r}, which needs a newer napari-phebie. "
            "Upgrade it."
        )
    try:
        return stored_settings(values, int(found)).with_absolute_paths(path.absolute().parent)
    except PhebieError as error:
        raise PhebieError(f"In {path.name}: {error}") from None
