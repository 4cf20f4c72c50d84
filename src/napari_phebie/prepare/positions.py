"""Motor readings to pixels of the object."""

import numpy as np

from napari_phebie.model.arrays import Indices, Pair, Real
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.geometry import format_length
from napari_phebie.model.recording import MAX_OBJECT_PIXELS, METRES_PER_UNIT, Positions, Recording
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.model.turning import signs_of
from napari_phebie.model.words import counted


def usable_frames(recording: Recording, settings: LoadingSettings) -> Indices:
    """The frames that have a position and that the user has not left out."""
    name, frames = recording.path.name, recording.frames.shape[0]
    if recording.positions is None and recording.raster:
        raise NeedsSettingsError(
            "{} holds a raster of {} × {}, but not its step. Give raster_step_um.".format(
                name, *recording.raster
            ),
            ("raster_step_um",),
        )
    if recording.positions is None:
        raise NeedsSettingsError(
            f"{name} is not a scan by itself: it holds {counted(frames, 'image')} and no "
            "positions. Give them with positions_file, x_dataset and y_dataset, or raster.",
            ("positions_file",),
        )
    values = recording.positions.values
    common = min(frames, len(values))
    if frames != len(values) and not settings.keep_common:
        remedy, fields = _mismatch(recording.positions, frames)
        raise NeedsSettingsError(
            f"{name} has {frames} frames but {len(values)} positions. {remedy}", fields
        )
    unwanted = np.array(settings.exclude_frames + recording.unplaced, int)
    kept = np.setdiff1d(np.arange(common), unwanted)
    unknown = kept[~np.isfinite(values[kept]).all(axis=1)]
    if len(unknown):
        raise NeedsSettingsError(
            f"{len(unknown)} positions of {name} are NaN or infinite, first that of frame "
            f"{unknown[0]} (counted from 0). Leave those frames out with exclude_frames, or give "
            "other positions.",
            ("positions_file", "exclude_frames"),
        )
    if len(kept) < 2 or not np.ptp(values[kept], axis=0).any():
        raise NeedsSettingsError(
            f"The {len(kept)} positions of {name} are identical, so it is not a scan. "
            "Choose the motors that moved, or give positions_file or raster.",
            ("positions_file",),
        )
    return kept


def _mismatch(positions: Positions, frames: int) -> tuple[str, tuple[str, ...]]:
    """What the numbers look like, and the settings that would mend it."""
    values, grid = positions.values, positions.grid
    rows, common = len(values), min(frames, len(values))
    finite = values[np.isfinite(values).all(axis=1)]
    if _lie_on_a_line(finite[:common]):
        return (
            "Paired from the first, they would lie on one line. Check that the motors were read "
            "at every frame, and that no file of frames is missing.",
            ("positions_file",),
        )
    if grid and (frames > rows or (frames % grid[1] and frames % grid[0] == 0)):
        return (
            f"They do not fit a raster of {grid[0]} × {grid[1]}. Check its size, and whether each "
            "line has a frame more or fewer.",
            ("raster",),
        )
    if frames >= 2 * rows and frames % rows == 0:
        return (
            f"That looks like {frames // rows} frames at each position. Give a position for each.",
            ("positions_file",),
        )
    if not grid and rows > 1.5 * frames and (rows % frames == 0 or _are_read_often(finite)):
        return (
            "That looks like several readings a frame. Name the column that counts the frames "
            "with trigger_column.",
            ("trigger_column",),
        )
    return (
        f"If the scan was cut short, set keep_common to keep the first {common} of each.",
        ("keep_common",),
    )


def _lie_on_a_line(values: Real) -> bool:
    if len(values) < 3:
        return True
    long, short = np.linalg.svd(values - values.mean(axis=0), compute_uv=False)
    return bool(short <= 0.03 * long)


def _are_read_often(values: Real) -> bool:
    """Whether one reading is far nearer to the next than an even spread over the field would be."""
    step = np.median(np.linalg.norm(np.diff(values, axis=0), axis=1))
    return bool(step < 0.75 * np.sqrt(np.ptp(values, axis=0).prod() / len(values)))


def in_pixels(
    recording: Recording, settings: LoadingSettings, pixel_m: Pair | None, zoom: Pair
) -> Real:
    """`zoom` is prepared object pixels per object pixel of the frames as stored."""
    assert recording.positions is not None
    values = recording.positions.values
    values = values[:, ::-1] if settings.swap_xy else values
    values = values * signs_of(settings)
    stated = None if recording.positions.is_made_up else settings.position_unit
    unit = recording.positions.unit if stated is None else METRES_PER_UNIT.get(stated, "px")
    if unit is None:
        span = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
        raise NeedsSettingsError(
            f"The {len(values)} positions for {recording.path.name} carry no unit. They span "
            f"{span[1]:.4g} in X (horizontal) and {span[0]:.4g} in Y. Set position_unit, and "
            "swap_xy if those are the wrong way round.",
            ("position_unit",),
        )
    if isinstance(unit, str):
        return values * zoom
    if pixel_m is None:
        geometry = recording.geometry
        missing = geometry.missing
        others = "; or convergence_mrad, pixel_angle_mrad" if geometry.electrons else ";"
        others = "" if geometry.near_field else f"{others} or object_pixel_nm"
        raise NeedsSettingsError(
            f"{recording.path.name} does not hold the whole geometry, which is needed to turn its "
            f"positions into pixels. Give {', '.join(missing)}{others}.",
            missing,
        )
    return values * unit / pixel_m


def check_scale(scan: Scan) -> None:
    """Refuse positions that no ptychographic scan has: the sign of a wrong unit."""
    extent, step = float(np.ptp(scan.positions, axis=0).max()), scan.step_px
    if scan.object_size[0] * scan.object_size[1] > MAX_OBJECT_PIXELS:
        trouble = (
            f"would need a vast object of {scan.object_size[0]} × {scan.object_size[1]} pixels"
        )
    elif step >= max(scan.frame_size):
        trouble = (
            f"lie {step:.0f} pixels apart, so that windows of {max(scan.frame_size)} never overlap"
        )
    elif extent < 1:
        trouble = "all fall within one pixel"
    else:
        return
    span = ""
    if scan.pixel_m:
        pixel = scan.pixel_m[0]
        span = f" They span {format_length(extent * pixel)}, at {format_length(pixel)} a pixel."
    raise NeedsSettingsError(
        f"The positions of {scan.name} {trouble}.{span} Check position_unit, then the energy, "
        "distance and detector pixel, and whether the scan is near_field.",
        ("position_unit",),
    )
