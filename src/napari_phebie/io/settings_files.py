"""Settings as TOML: the names of `Settings`, and a format version."""

import re
import tomllib
from pathlib import Path

import tomli_w

from napari_phebie.io.files import legible
from napari_phebie.io.gate import Inputs, Kind, write_bytes
from napari_phebie.io.results import is_result, load_result, stored_settings
from napari_phebie.io.text import read_text
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.settings.fields import Options

FORMAT_VERSION = 6
_VERSION, _NOTE = "format_version", "note"


def _is_as_written(path: Path) -> bool:
    """One with comments is its user's own work."""
    text = read_text(path)
    return text.startswith(f"{_VERSION} = ") and not re.search(r'^[^"\n]*#', text, re.MULTILINE)


SETTINGS = Kind("file of settings", _is_as_written)


def write_settings(
    settings: Options, path: Path, only: tuple[str, ...] | None = None, inputs: Inputs = ()
) -> None:
    """Defaults are written too, so that the file means the same if one ever changes."""
    selection = {"exclude_none": True, "include": set(only) if only else None}
    values = settings.with_absolute_paths().plain(**selection)
    text = tomli_w.dumps({_VERSION: FORMAT_VERSION, **values})
    if text != legible(text):
        raise PhebieError(
            f"Cannot save {path.name}: the settings name a file whose name is not UTF-8, which "
            "TOML cannot hold. Rename that file."
        )
    write_bytes(text.encode(), path, SETTINGS, inputs)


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
    values.pop(_NOTE, None)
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


def read_note(path: Path) -> str:
    """What a preset has to say about the scans that it is used for."""
    return str(tomllib.loads(read_text(path)).get(_NOTE, ""))
