"""Which of one scan's loading settings apply to the next."""

from pathlib import Path
from typing import Any

from napari_phebie.io.recordings import read_recording
from napari_phebie.model.arrays import size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import LOADING_FIELDS, Settings

_MOTORS = ("x_column", "y_column", "position_unit", "swap_xy", "negate_x", "negate_y")


def settings_for_next(path: Path, settings: Settings, previous: Scan | None) -> Settings:
    """Preparation carries over to frames of the same shape, and typed geometry fills gaps.

    Nothing carries over that would overrule the new file, or that belongs to one scan alone.
    """
    fresh = settings.replace(**Settings().pick(LOADING_FIELDS))
    if previous is None:
        return fresh
    if previous.path == path:
        return settings
    old = previous.settings
    for datasets in (_in_section(old, "Datasets"), {}):
        try:
            recording = read_recording(path, fresh.replace(**datasets))
            size = size_of(recording.frames)
        except PhebieError:  # Loading will say what is wrong.
            continue
        if previous.detector is None or size != previous.detector.preview.shape:
            return fresh
        carried = datasets | _in_section(old, "Prepare")
        carried |= old.pick(
            (
                "mask_shapes",
                "mask_runs",
                "near_field",
                "focus_distance_mm",
                *recording.geometry.missing,
            )
        )
        if "energy_kev" in recording.geometry.missing:
            carried["wavelength_nm"] = old.wavelength_nm
        if recording.positions is None or recording.positions.unit is None:
            carried |= old.pick(_MOTORS)
        return fresh.replace(**carried)
    return fresh


def stale_supports(old: Scan | None, new: Scan) -> tuple[str, ...]:
    """The supports that, drawn on `old`, would mean something else on `new`."""
    same_file = old is not None and new.path is not None and old.path == new.path
    if old is None or not same_file or old.frame_size != new.frame_size:
        return "object_support", "probe_support"
    return () if old.object_size == new.object_size else ("object_support",)


def _in_section(settings: Settings, section: str) -> dict[str, Any]:
    return settings.pick(
        tuple(name for name, field in Settings.describe().items() if field.section == section)
    )
