"""A beamline's way of saving scans, as a settings file that is recognised from a scan's content."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from napari_phebie.io.containers import open_tree, tree_type
from napari_phebie.io.pairing import is_counter
from napari_phebie.io.patterns import is_pattern, matches
from napari_phebie.io.positions import motor_columns, trigger_columns
from napari_phebie.io.recordings import stacks_matching
from napari_phebie.io.settings_files import read_note, read_settings, write_settings
from napari_phebie.io.text_tables import read_text_table
from napari_phebie.machine.folders import user_folder
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.settings import LoadingSettings, Settings
from napari_phebie.model.settings.loading import RIVALS
from napari_phebie.model.turning import SIGNS

PRESET_FIELDS = LoadingSettings.names(lambda setting: setting.scope != "scan")
NO_PRESET = "none"
_OF_MOTORS = (*LoadingSettings.names(lambda one: one.scope == "motors"), "x_dataset", "y_dataset")
_Given = TypeVar("_Given", bound=LoadingSettings)


class _Preset(NamedTuple):
    name: str
    settings: Settings
    note: str

    @classmethod
    def read(cls, file: Path) -> "_Preset":
        return cls(file.stem, read_settings(file), read_note(file))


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


def with_preset(path: Path, given: _Given) -> _Given:
    """With what is not given filled in by the first preset that fits the file, if one does."""
    if given.preset_used:
        return given
    for name, preset, _ in (*_users_presets(given), *_facilities()):
        with suppress(PhebieError):  # Loading will say what is wrong with the file.
            if _fits(preset, path, given):
                if not _has_its_motors(preset, path, given):  # Its signs are of other motors.
                    preset = preset.replace(**dict.fromkeys(SIGNS))
                return _filled_in(given, preset).replace(preset_used=name)
    return given


def preset_notes(settings: LoadingSettings) -> tuple[str, ...]:
    if settings.preset_used in (None, NO_PRESET):
        return ()
    sentences = [f"Read with the preset {settings.preset_used}."]
    if preset := _in_use(settings):
        has_its_signs = settings.pick(SIGNS) == preset.settings.pick(SIGNS)
        sentences += [preset.note] * bool(preset.note and has_its_signs)
        if preset in _facilities():
            are_unset = settings.negate_x is settings.negate_y is None
            sentences += ["Its motors' signs are assumed."] * are_unset
            sentences.append("If the phase has the wrong sign, take the result's twin.")
    return (" ".join(sentences),)


def not_from_preset(settings: LoadingSettings) -> list[str]:
    """The names of the loading settings that the user gave."""
    filled = preset.settings if (preset := _in_use(settings)) else LoadingSettings()
    return [name for name, value in settings.loading if value != getattr(filled, name)]


def _in_use(settings: LoadingSettings) -> _Preset | None:
    if settings.preset_used in (None, NO_PRESET):
        return None
    presets = (*_users_presets(LoadingSettings()), *_facilities())
    return next((one for one in presets if one.name == settings.preset_used), None)


def _filled_in(given: _Given, preset: Settings) -> _Given:
    taken = set(given.loading.changed())
    taken |= {name for rivals in (*RIVALS, SIGNS) if taken & set(rivals) for name in rivals}
    if preset.x_dataset and taken & {
        "x_dataset",
        "positions_file",
    }:  # Its signs are of other motors.
        taken |= set(_OF_MOTORS)
    return given.replace(**preset.pick(tuple(n for n in PRESET_FIELDS if n not in taken)))


def _fits(preset: Settings, path: Path, given: LoadingSettings) -> bool:
    """It must name the frames, or else columns that would otherwise have to be asked for."""
    if not (preset.frames_dataset or _explains_table(preset, given)):
        return False
    named = (preset.x_dataset, preset.y_dataset, preset.tilt_dataset)
    required = [text for text in named if text and not is_pattern(text)]
    if not (preset.frames_dataset or required):
        return True
    with open_tree(path) as tree:
        if not all(matches(tree, text) for text in required):
            return False
        if (frames := preset.frames_dataset) is None:
            return True
        stacks = (
            stacks_matching(tree, frames) if is_pattern(frames) else [frames] * (frames in tree)
        )
    asked = given.frames_dataset
    return any(asked is None or name.strip("/") == asked.strip("/") for name in stacks)


def _has_its_motors(preset: Settings, path: Path, given: LoadingSettings) -> bool:
    """If a pattern fits nothing, motors are looked for by their names."""
    if given.raster and not preset.raster:
        return False
    if not (preset.frames_dataset and preset.x_dataset):
        return True
    with open_tree(path) as tree:
        stacks = matches(tree, given.frames_dataset or preset.frames_dataset)
        return any(matches(tree, preset.x_dataset, stack.name) for stack in stacks)


def _explains_table(preset: Settings, given: LoadingSettings) -> bool:
    if not (preset.x_column and given.positions_file) or tree_type(given.positions_file):
        return False
    table = read_text_table(given.positions_file, given.spec_scan)
    with suppress(NeedsSettingsError):
        motor_columns(table, LoadingSettings())
        return False
    motors = [index for index, _ in motor_columns(table, preset)]
    if preset.trigger_column:
        return is_counter(trigger_columns(table, preset, motors)[0])
    return not preset.x_column.isdecimal()


@cache
def _facilities() -> tuple[_Preset, ...]:
    return tuple(map(_Preset.read, sorted(Path(__file__).with_name("layouts").glob("*.toml"))))


def _users_presets(given: LoadingSettings) -> Iterator[_Preset]:
    """Newest first. To name the frames is to do without them, unless it picks one of many scans."""
    shared = os.environ.get("PHEBIE_PRESETS")
    folders = filter(None, (presets_folder(), Path(shared) if shared else None))
    for folder in folders:
        for file in sorted(folder.glob("*.toml"), key=lambda file: -file.stat().st_mtime):
            with suppress(PhebieError):
                preset = _Preset.read(file)
                if not given.frames_dataset or is_pattern(preset.settings.frames_dataset or ""):
                    yield preset
