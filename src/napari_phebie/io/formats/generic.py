"""Any other HDF5, MATLAB or NumPy file: the likely arrays are proposed, and the user confirms."""

import re
from functools import partial

from napari_phebie.io import units
from napari_phebie.io.formats.base import Found
from napari_phebie.io.guessing import Choice, likely_in, looks_like_frames
from napari_phebie.io.motors import positions_in
from napari_phebie.io.patterns import leaf_of, of_another_scan, top_of
from napari_phebie.io.trees import Tree
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.geometry import Geometry, electron_wavelength

_AMPLITUDES = re.compile("amp$|amplitude|magnitude|modulus", re.IGNORECASE)


def read(tree: Tree, frames: str | None, has_positions: bool) -> Found:
    """`has_positions` if they come from elsewhere, so that only the frames are to be found."""
    frames = frames or _sole_frames(tree, has_positions)
    facts = {
        "geometry": _stated_geometry(tree, frames),
        "probe": tree.probe("probe"),
        "amplitudes": True if _AMPLITUDES.search(leaf_of(frames)) else None,
    }
    positions = partial(positions_in, tree, None, None, frames)
    return Found(tree.kind, [frames], positions, facts, frames_first=False, may_continue=True)


def _sole_frames(tree: Tree, has_positions: bool) -> str:
    entries, likely = list(tree.entries()), likely_in(tree)
    stacks = [entry.name for entry in entries if looks_like_frames(entry)]
    if not stacks:
        tree.check_links()
    if likely.frames_dataset is None:
        raise PhebieError(
            f"{tree.path.name} is not a scan: it holds no stack of frames. Choose the file that "
            "does."
        )
    has_motors = likely.x_dataset and not has_positions
    if tree.kind == "HDF5" and (has_motors or stacks != [likely.frames_dataset]):
        guesses = ", ".join(
            f"{name} = {value}" for name, value in likely._asdict().items() if value
        )
        raise NeedsSettingsError(
            f"{tree.path.name} is in no layout known here. Say where its frames and motors are; "
            f"likely {guesses}.",
            Choice._fields,
        )
    if len(entries) > 1:
        tree.notes.append(f"Took {likely.frames_dataset} for the frames.")
    return likely.frames_dataset


def unstated(tree: Tree, choice: Choice) -> tuple[str, ...]:
    """The settings that the file leaves open, if it is read with `choice`."""
    has_unit = choice.x_dataset and tree.length_unit(choice.x_dataset, None)
    geometry = _stated_geometry(tree, choice.frames_dataset or "")
    return (*geometry.missing, *("position_unit",) * (not has_unit))


def _stated_geometry(tree: Tree, frames: str) -> Geometry:
    """Only values that have a standard name, carry their unit, and have no rival are taken."""
    own = [e.name for e in tree.entries(top_of(frames)) if not of_another_scan(e.name, frames)]

    def stated(target: str, *leaves: str) -> float | None:
        named = (name for name in own if leaf_of(name) in leaves)
        names = [name for name in named if not re.search("source|ring|machine", name)]
        values = {tree.quantity(target, None, name) for name in names} - {None}
        return values.pop() if len(values) == 1 else None

    energy = stated("eV", "energy", "incident_energy", "photon_energy")
    wavelength = stated("m", "wavelength", "incident_wavelength")
    words = (name for name in own if leaf_of(name) == "probe" and not tree.entry(name).sides)
    electrons = any(tree.text(name) == "electron" for name in words)
    if electrons and energy:
        wavelength = wavelength or electron_wavelength(energy)
    height, width = (stated("m", f"{axis}_pixel_size", "pixel_size") for axis in "yx")
    return Geometry(
        units.wavelength_m(energy, wavelength),
        stated("m", "distance", "detector_distance", "camera_length"),
        (height, width) if height and width else None,
        electrons=electrons,
    )
