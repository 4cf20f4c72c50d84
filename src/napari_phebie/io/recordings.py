"""A file and the user's settings, joined into a recording."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_phebie.io.calibration import with_calibration
from napari_phebie.io.containers import open_tree, tree_type
from napari_phebie.io.formats import READERS, generic, ptychodus
from napari_phebie.io.formats.base import Found
from napari_phebie.io.geometries import doubts_about, with_named_arrays, with_typed
from napari_phebie.io.guessing import looks_like_frames
from napari_phebie.io.images import image_kind, read_images
from napari_phebie.io.microscopes import empad, merlin, signals
from napari_phebie.io.motors import positions_in
from napari_phebie.io.outer_axis import in_its_series
from napari_phebie.io.pairing import paired
from napari_phebie.io.patterns import is_pattern, matches, of_another_scan, top_of
from napari_phebie.io.positions import read_positions
from napari_phebie.io.series import natural_order, read_series
from napari_phebie.io.stacks import Absent, Order
from napari_phebie.io.trees import Tree
from napari_phebie.io.writers_marks import limited, marks_in
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Positions, RawFrames, Recording
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.model.settings.fields import Layout

_MOST_LISTED = 12
_Read = Callable[[Path, LoadingSettings, Positions | None], Recording]


def read_recording(path: Path, settings: LoadingSettings) -> Recording:
    """Reads next to no frames. If they cannot be had, that shows only once they are asked for."""
    recording = _frames_and_positions(path, settings)
    read_from = recording.positions.read_from if recording.positions else None
    recording, holograms = paired(recording, settings), recording.geometry.near_field
    recording = limited(recording, settings.frame_limit)
    geometry = with_typed(recording.geometry, settings)
    origin = recording.positions.origin if recording.positions else ""
    recording = replace(
        recording,
        geometry=geometry,
        notes=(*recording.notes, *filter(None, [origin.strip()]), *doubts_about(geometry)),
    )
    recording = with_calibration(recording, settings)
    listed = (settings.positions_file,) if settings.positions_file else ()
    positions = recording.positions
    has_both = positions is not None and not isinstance(recording.frames, Absent)
    layout = Layout(
        has_arrays=bool(recording.layout.has_arrays),
        on_raster=positions is not None and positions.is_made_up,
        has_mask=recording.bad_pixels is not None,
        counts_differ=len(positions.values) != recording.frames.shape[0]
        if positions and has_both
        else None,
        holograms=holograms,
        calibrated=geometry.window_m is not None,
        positions_from=read_from,
    )
    return replace(recording, sources=recording.sources + listed, layout=layout)


def _frames_and_positions(path: Path, settings: LoadingSettings) -> Recording:
    read = _reader_of(path, settings)
    if (file := settings.positions_file) is None:
        return read(path, settings, None)
    if tree_type(file):
        with open_tree(file) as tree:
            if ptychodus.is_product(tree):
                return ptychodus.with_product(read(path, settings, None), tree)
    return read(path, settings, read_positions(file, settings))


def _reader_of(path: Path, settings: LoadingSettings) -> _Read:
    if tree_type(path):
        picks_arrays = settings.frames_dataset or settings.x_dataset
        signal = None if picks_arrays else signals.read_if_hdf5(path)
        return _with_given(lambda _: signal) if signal else _read_tree
    if merlin.fits(path):
        return _with_given(merlin.read)
    if path.is_dir() or image_kind(path):
        return _with_given(read_images)
    if camera := next((one for one in (empad, signals) if one.fits(path)), None):
        return _with_given(camera.read)
    raise PhebieError(
        f"{path.name} is not a scan: it is neither HDF5, NumPy, MATLAB, TIFF, CBF, EDF nor a "
        "microscope's format. Choose the file that holds the frames, or their folder."
    )


def _with_given(read: Callable[[Path], Recording]) -> _Read:
    return lambda path, _, given: replace(read(path), positions=given)


def _read_tree(path: Path, settings: LoadingSettings, given: Positions | None) -> Recording:
    with open_tree(path, settings.may_grow) as tree:
        name = frames_named(tree, settings.frames_dataset) if settings.frames_dataset else None
        found = next(filter(None, (read(tree) for read in READERS)), None)
        # A format knows only the first scan of a file.
        if found is None or (name and found.frames and of_another_scan(name, found.frames[0])):
            found = generic.read(tree, name, bool(settings.positions_file or settings.raster))
        if found.instead:
            return _read_tree(found.instead, settings, given)
        return _recording(
            tree, replace(found, frames=[name] if name else found.frames), settings, given
        )


def frames_named(tree: Tree, text: str) -> str:
    """The one array that a setting stands for."""
    if text in tree or not is_pattern(text):
        return text
    names = stacks_matching(tree, text)
    if len(names) > 1:
        choices = {name: _described(tree, name) for name in names}
        listing = "; ".join(choices[name] for name in names[:_MOST_LISTED])
        raise NeedsSettingsError(
            f"{tree.path.name} holds {len(names)} scans or detectors. Choose one with "
            f"frames_dataset: {listing}{'; …' * (len(names) > _MOST_LISTED)}.",
            ("frames_dataset",),
            choices,
        )
    if not names:
        raise tree.lacks(text)
    return names[0]


def stacks_matching(tree: Tree, text: str) -> list[str]:
    """If none can be read, those whose files are missing, so that reading one says so."""
    names = sorted(
        {one.name for one in matches(tree, text)},
        key=lambda n: natural_order(Path(n.replace("/", " "))),
    )
    broken = list(filter(tree.dangles, names))
    return [n for n in names if n not in broken and looks_like_frames(tree.entry(n))] or broken[:1]


def _described(tree: Tree, name: str) -> str:
    title = tree.text(f"{top_of(name)}/title")[:50]
    return f"{name} ({math.prod(tree.entry(name).sides[:-2])} frames{', ' * bool(title)}{title})"


def _recording(
    tree: Tree, found: Found, settings: LoadingSettings, given: Positions | None
) -> Recording:
    name, file, facts = found.frames[0], settings.positions_file, dict(found.facts)
    if given and file and given.is_order_assumed and found.read_table and not settings.swap_xy:
        given = found.read_table(given, file)
    if not (given or settings.raster) and settings.x_dataset:
        given = positions_in(tree, settings.x_dataset, settings.y_dataset, name)
    positions = given
    try:
        facts |= {"marks": marks_in(tree, name)} if tree.may_grow else {}
        positions = given or (None if settings.raster else found.positions())
        frames = _frames(tree, found, settings, positions, facts)
        facts |= found.facts_beside_frames()
    except PhebieError as error:
        frames = Absent(error)
    if positions and settings.tilt_dataset:
        positions = _untilted(positions, tree, settings.tilt_dataset)
    facts["geometry"] = with_named_arrays(facts.get("geometry", Geometry()), tree, settings, name)
    facts |= {"sources": tuple(tree.sources), "notes": tuple(tree.notes)}
    facts["layout"] = Layout(has_arrays=True)
    recording = Recording(tree.path, found.format, frames, positions, **facts)
    is_own = given is None and not settings.raster
    recording = found.finish(recording, tree) if found.finish and is_own else recording
    return in_its_series(recording, tree, name, settings)


def _frames(
    tree: Tree,
    found: Found,
    settings: LoadingSettings,
    positions: Positions | None,
    facts: dict[str, Any],
) -> RawFrames:
    """Adds to `facts` how they are laid out."""
    grid = settings.raster or (positions.grid if positions else None)
    count = math.prod(grid) if grid else len(positions.values) if positions else None
    order = Order(None if found.frames_first else count, by_lines=bool(grid) or not positions)
    frames = tree.frames(*found.frames, order=order)
    facts["raster"] = facts.get("raster") or frames.raster
    from_outside = settings.raster or settings.positions_file
    if found.may_continue and from_outside and count and count > frames.shape[0]:
        counts = {count, *(len(set(one)) for one in (positions.counters if positions else ()))}
        if series := read_series(tree.path, found.frames[0], counts, grid):
            frames, lengths = series
            files = list(lengths)
            tree.sources[:] = files
            tree.notes.append(f"Frames are in {files[0].name} to {files[-1].name}.")
            facts |= {"lines": tuple(lengths.values()), "raster": None}
    return found.wrap(frames) if found.wrap else frames


def _untilted(positions: Positions, tree: Tree, text: str) -> Positions:
    if not (found := matches(tree, text)):
        raise tree.lacks(text)
    name, unit = found[0]
    angle = float(tree.array(name).ravel()[0])
    angle = math.degrees(angle) if (tree.unit(name) or unit or "").startswith("rad") else angle
    if not angle:
        return positions
    origin = f"{positions.origin} X was multiplied by the cosine of {name}, {angle:.4g}°."
    return replace(
        positions, values=positions.values * (1, math.cos(math.radians(angle))), origin=origin
    )
