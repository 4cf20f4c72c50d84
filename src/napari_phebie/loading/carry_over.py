"""Which of one scan's loading settings apply to the next."""

from pathlib import Path
from typing import Any

from napari_phebie.io.recordings import read_recording
from napari_phebie.loading.presets import with_preset
from napari_phebie.model.arrays import size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, LoadingSettings, Settings
from napari_phebie.model.settings.fields import Scope
from napari_phebie.model.settings.loading import RIVALS


def settings_for_next(path: Path, settings: Settings, previous: Scan | None) -> Settings:
    """Preparation carries over to frames of the same shape, and typed geometry fills gaps.

    Nothing carries over that would overrule the new file, or that belongs to one scan alone.
    """
    fresh = with_preset(path, settings.taking(Effect.SCAN, LoadingSettings()))
    if previous is None:
        return fresh
    if previous.path == path:
        return settings
    old = previous.settings
    if old.preset_used != fresh.preset_used:
        return fresh
    for datasets in ({},) if old.preset_used else (_true_of(old, "arrays"), {}):
        try:
            recording = read_recording(path, fresh.replace(**datasets))
            size = size_of(recording.frames)
        except PhebieError:  # Loading will say what is wrong.
            continue
        if previous.detector is None or size != previous.detector.preview.shape:
            return fresh
        missing = set(recording.geometry.missing)
        missing |= {name for rivals in RIVALS if missing & set(rivals) for name in rivals}
        carried = datasets | _true_of(old, "detector") | old.pick(tuple(missing))
        if recording.positions is None or recording.positions.unit is None:
            carried |= _true_of(old, "motors")
        return fresh.replace(**carried)
    return fresh


def stale_drawings(old: Scan | None, new: Scan) -> tuple[str, ...]:
    """The settings that, drawn on `old`, would mean something else on `new`."""
    same_file = old is not None and new.path is not None and old.path == new.path
    grids: tuple[str, ...] = ("object", "probe")
    if old and same_file and old.frame_size == new.frame_size:
        grids = () if old.object_size == new.object_size else ("object",)
    return Settings.names(lambda setting: setting.drawn_on in grids)


def _true_of(settings: LoadingSettings, scope: Scope) -> dict[str, Any]:
    return settings.pick(settings.names(lambda setting: setting.scope == scope))
