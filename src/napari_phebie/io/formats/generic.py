"""Any other HDF5, MATLAB or NumPy file: the likely arrays are proposed, and the user confirms."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from napari_phebie.io import units
from napari_phebie.io.formats.base import Found
from napari_phebie.io.trees import Entry, Tree
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Positions

_NOT_FRAMES = re.compile("dark|flat|white|mask|weight|background", re.IGNORECASE)
_TABLE = re.compile("pos|scan|coord|transl|encoder", re.IGNORECASE)


class Choice(NamedTuple):
    """The values of the three dataset settings."""

    frames_dataset: str | None = None
    x_dataset: str | None = None
    y_dataset: str | None = None


def could_be_frames(entry: Entry) -> bool:
    return entry.is_real and len(entry.sides) in (3, 4)


def could_be_motor(entry: Entry) -> bool:
    return entry.is_real and len(entry.sides) in (1, 2)


def likely_choice(entries: list[Entry], frames_name: str | None = None) -> Choice:
    """The largest stack, and arrays with one reading a frame that are named like motors."""
    stacks = [entry for entry in entries if could_be_frames(entry)]
    named = [entry for entry in stacks if entry.name.strip("/") == (frames_name or "").strip("/")]
    frames = max(
        named or stacks,
        key=lambda entry: (not _NOT_FRAMES.search(entry.name), math.prod(entry.shape)),
        default=None,
    )
    if frames is None:
        return Choice()
    counts = {math.prod(frames.sides[:-2]), math.prod(frames.sides[2:])}
    motors = [entry for entry in entries if could_be_motor(entry)]
    readings = [entry.name for entry in motors if math.prod(entry.sides) in counts]
    x, y = (name_of_axis(readings, axis) for axis in "xy")
    if x and y:
        return Choice(frames.name, x, y)
    fitting = (one for one in motors if set(one.sides) & counts and set(one.sides) & {2, 3})
    tables = (one.name for one in fitting if _TABLE.search(one.name))
    return Choice(frames.name, next(tables, None))


def names_of_axis(names: Iterable[str], axis: str) -> list[str]:
    """Those that could name the motor of axis "x" or "y": x, samx, pos_x, ppX, X (um), ..."""
    before = "^|[^a-z]|sam|sample|pos|position|stage|motor|pp|pz|piezo|scan|enc|^s"
    pattern = f"({before}){axis}($|[^a-z]|pos|coord|enc|mot|stage)"
    return [name for name in names if re.search(pattern, name, re.IGNORECASE)]


def name_of_axis(names: Iterable[str], axis: str) -> str | None:
    return min(names_of_axis(names, axis), key=len, default=None)


def positions_from(tree: Tree, x_name: str, y_name: str | None) -> Positions:
    """Two motors, or one table whose first column is X."""
    if y_name:
        positions = tree.motors(x_name, y_name, None)
        return Positions(positions.values, positions.unit, f"X is {x_name} and Y is {y_name}.")
    origin = f"X and Y are the first and second columns of {x_name}."
    return Positions(tree.table(x_name)[:, 1::-1], tree.length_unit(x_name, None), origin)


def read(tree: Tree, frames_name: str | None = None) -> Found:
    entries = list(tree.entries())
    likely = likely_choice(entries, frames_name)
    frames = frames_name or likely.frames_dataset
    if frames is None:
        raise PhebieError(
            f"{tree.path.name} is not a scan: it holds no stack of frames. Choose the file that "
            "does."
        )
    if frames_name is None and tree.kind == "HDF5":
        found = list(likely._asdict().items())[1:]
        motors = "".join(f", {name} = {value}" for name, value in found if value)
        raise NeedsSettingsError(
            f"{tree.path.name} is in no layout known here. Say where its frames and motors are; "
            f"likely frames_dataset = {frames}{motors}.",
            Choice._fields,
        )
    if frames_name is None and len(entries) > 1:
        tree.notes.append(f"Took {frames} for the frames.")

    def positions() -> Positions | None:
        x_name, y_name = likely.x_dataset, likely.y_dataset
        return positions_from(tree, x_name, y_name) if x_name else None

    facts = {"geometry": _stated_geometry(tree, entries), "probe": tree.probe("probe")}
    return Found(tree.kind, [frames], positions, facts, frames_first=False)


def unstated(tree: Tree, entries: list[Entry], choice: Choice) -> tuple[str, ...]:
    """The settings that the file leaves open, if it is read with `choice`."""
    has_unit = choice.x_dataset and tree.length_unit(choice.x_dataset, None)
    return (*_stated_geometry(tree, entries).missing, *("position_unit",) * (not has_unit))


def _stated_geometry(tree: Tree, entries: list[Entry]) -> Geometry:
    """Only values that have a standard name, carry their unit, and have no rival are taken."""

    def stated(target: str, *leaves: str) -> float | None:
        named = (one.name for one in entries if one.name.rsplit("/")[-1] in leaves)
        names = [name for name in named if not re.search("source|ring|machine", name)]
        values = {tree.quantity(target, None, name) for name in names} - {None}
        return values.pop() if len(values) == 1 else None

    energy = stated("eV", "energy", "incident_energy", "photon_energy")
    height, width = (stated("m", f"{axis}_pixel_size", "pixel_size") for axis in "yx")
    return Geometry(
        units.wavelength_m(energy, stated("m", "wavelength", "incident_wavelength")),
        stated("m", "distance", "detector_distance"),
        (height, width) if height and width else None,
    )
