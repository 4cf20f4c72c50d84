"""A beamline's way of saving scans, remembered for its next one."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from napari_phebie.io.containers import open_tree
from napari_phebie.io.settings_files import read_settings, write_settings
from napari_phebie.machine.folders import user_folder
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import LoadingSettings, Settings

PRESET_FIELDS = LoadingSettings.names(lambda setting: setting.scope != "scan")


def presets_folder() -> Path | None:
    if (config := user_folder("config")) is None:
        return None
    folder = config / "presets"
    with suppress(OSError):  # Saving then says what is wrong.
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def save_preset(settings: Settings, path: Path) -> None:
    """An ordinary settings file, so `--settings` takes it too."""
    write_settings(settings, path, only=PRESET_FIELDS)


def preset_for(path: Path) -> tuple[str, Settings] | None:
    """The newest preset, with its name, whose arrays this file has."""
    with suppress(PhebieError), open_tree(path) as tree:
        for name, preset in _presets():
            arrays = filter(None, (preset.frames_dataset, preset.x_dataset, preset.y_dataset))
            if preset.frames_dataset and all(array in tree for array in arrays):
                return name, preset
    return None


def _presets() -> Iterator[tuple[str, Settings]]:
    files = folder.glob("*.toml") if (folder := presets_folder()) else ()
    for file in sorted(files, key=lambda file: -file.stat().st_mtime):
        with suppress(PhebieError):
            yield file.stem, read_settings(file)
