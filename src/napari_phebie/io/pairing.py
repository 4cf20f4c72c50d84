"""One position for each frame, from rasters, axes, and tables with several rows a frame."""

from dataclasses import replace

import numpy as np

from napari_phebie.io.stacks import Absent
from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.recording import MAX_FRAMES, Positions, Recording, is_axis, mesh
from napari_phebie.model.settings import LoadingSettings


def paired(recording: Recording, settings: LoadingSettings) -> Recording:
    """What still differs in number is left as it is, to be refused when the scan is prepared."""
    if settings.raster or recording.positions is None:
        recording = _on_raster(recording, settings)
    positions = recording.positions
    if positions is None or isinstance(recording.frames, Absent):
        return recording
    count = recording.frames.shape[0]
    if positions.grid and len(recording.lines) > 1:
        return _line_by_line(recording, positions)
    if positions.counters and (settings.trigger_column or len(positions.values) != count):
        return _by_trigger(recording, positions, is_named=bool(settings.trigger_column))
    down, across = positions.values.T
    if len(down) ** 2 == count and is_axis(down) and is_axis(across):
        origin = f"{positions.origin} They are the axes of a raster; X was taken for the fast one."
        grid = (len(down), len(across))
        positions = replace(positions, values=mesh(down, across), origin=origin, grid=grid)
    elif positions.grid and positions.grid[::-1] == recording.raster != positions.grid:
        points = positions.grid[1]
        positions = down_columns(positions, down[::points], across[:points])
    return replace(recording, positions=positions)


def down_columns(positions: Positions, down: Real, across: Real) -> Positions:
    """The raster of two axes, with Y for the fast one."""
    return replace(positions, values=mesh(across, down)[:, ::-1], grid=(len(across), len(down)))


def is_counter(values: Array) -> bool:
    """Whole numbers that never fall, and some of which repeat."""
    if not (np.isfinite(values).all() and (values % 1 == 0).all()):
        return False
    steps = np.diff(values.astype(float))
    return bool((steps >= 0).all() and steps.any() and not steps.all())


def means_by(labels: Array, values: Real) -> tuple[Array, Real]:
    """Each label once, in order, and the mean of its rows."""
    distinct, which, rows = np.unique(labels, return_inverse=True, return_counts=True)
    sums = [np.bincount(which, column) for column in values.T]
    return distinct, np.column_stack(sums) / rows[:, None]


def _on_raster(recording: Recording, settings: LoadingSettings) -> Recording:
    raster, typed = settings.raster or recording.raster, settings.raster_step_um
    if raster and raster[::-1] == recording.raster != raster:
        raise NeedsSettingsError(
            f"{recording.path.name} holds {raster[1]} lines of {raster[0]} points, and the raster "
            "says the reverse. Give its rows first, or leave it unset.",
            ("raster",),
        )
    step_m = np.multiply(typed, 1e-6) if typed else recording.raster_step_m
    if raster is None or step_m is None:
        return replace(recording, raster=raster, positions=None)
    if raster[0] * raster[1] > MAX_FRAMES:
        raise NeedsSettingsError(f"A raster can have at most {MAX_FRAMES:,} points.", ("raster",))
    points = mesh(*(np.arange(float(side)) for side in raster)).reshape(*raster, 2)
    if settings.snake:
        points[1::2] = points[1::2, ::-1].copy()
    origin = "Positions are a raster of {} × {}.".format(*raster)
    places = points.reshape(-1, 2) * step_m + recording.raster_start_m
    positions = Positions(places, 1.0, origin, raster, is_made_up=True)
    return replace(recording, positions=positions)


def _line_by_line(recording: Recording, positions: Positions) -> Recording:
    """So that a line which is short, or long, does not shift all the later ones."""
    assert positions.grid is not None
    lines, lengths = positions.values.reshape(*positions.grid, 2), recording.lines
    if len(lengths) > len(lines) or (
        sum(lengths) == len(positions.values) and len(lengths) < len(lines)
    ):
        return recording  # Its files are not lines.
    spare = np.full((max(lengths), 2), np.nan)
    measured = [np.vstack([line, spare])[:n] for line, n in zip(lines, lengths, strict=False)]
    values = np.concatenate([*measured, *lines[len(lengths) :]])
    notes = recording.notes
    if set(lengths) != {positions.grid[1]}:
        notes += (
            f"The lines have {min(lengths)} to {max(lengths)} frames for {positions.grid[1]} "
            "points. Each was paired from its start.",
        )
    return _placed(replace(recording, notes=notes), replace(positions, values=values))


def _by_trigger(recording: Recording, positions: Positions, is_named: bool) -> Recording:
    count = recording.frames.shape[0]
    fitting = (one for one in positions.counters if count in (len(set(one)), np.ptp(one) + 1))
    triggers = next(fitting, positions.counters[0] if is_named else None)
    if triggers is None:
        return recording
    distinct, values = means_by(triggers, positions.values)
    if len(distinct) != count and np.ptp(distinct) < MAX_FRAMES:  # Some frames have no row.
        means, values = values, np.full((int(np.ptp(distinct)) + 1, 2), np.nan)
        values[(distinct - distinct[0]).astype(int)] = means
    origin = f"{positions.origin} Its {len(triggers)} rows were averaged by trigger."
    return _placed(recording, Positions(values, positions.unit, origin))


def _placed(recording: Recording, positions: Positions) -> Recording:
    unplaced = np.flatnonzero(np.isnan(positions.values[:, 0])).tolist()
    return replace(recording, positions=positions, unplaced=tuple(unplaced))
