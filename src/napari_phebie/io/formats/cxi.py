"""CXI in its dialects, and NeXus ptychography, which borrows its names."""

from functools import partial

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.formats.base import Found
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.trees import Tree
from napari_phebie.model.arrays import Array, Mask, Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry, electron_wavelength
from napari_phebie.model.recording import Positions
from napari_phebie.model.scan import Truth

ENTRY = "/entry_1"
DETECTOR = f"{ENTRY}/instrument_1/detector_1"
SOURCE = f"{ENTRY}/instrument_1/source_1"
TRANSLATION = f"{ENTRY}/sample_1/geometry_1/translation"
TRUTH = f"{ENTRY}/truth_1"
VALIDITY = f"{DETECTOR}/data_valid"
PARTICLE, WINDOW = f"{SOURCE}/particle", f"{DETECTOR}/probe_window"
STORED_PROBES = (
    *(f"{SOURCE}/{name}" for name in ("illumination", "data_illumination", "probe")),
    *(f"{DETECTOR}/{name}" for name in ("probe", "Probe")),
)
DEFAULT_BASIS = np.array([[0.0, -1.0, 0.0], [-1.0, 0.0, 0.0]])

_HIGHEST_EV = 1e8
_SIGNAL_BIT = 0x1000  # "Above background", which is no fault.


def read(tree: Tree) -> Found | None:
    if not isinstance(tree, Hdf5Tree):
        return None
    frames = tree.first(
        f"{DETECTOR}/data", f"{ENTRY}/data_1/data", "/data_1/data", f"{ENTRY}/data/data"
    )
    if frames is None:
        return None
    nexus = "ptycho" in tree.text(f"{ENTRY}/definition")
    facts = {
        "geometry": read_geometry(tree, nexus),
        "dark": _mean_image(
            tree.optional(*(f"{DETECTOR}/{n}" for n in ("data_dark", "dark", "darkfield")))
        ),
        "flat": _mean_image(tree.optional(f"{DETECTOR}/flatfield")),
        "monitor": _monitor(tree),
        "probe": tree.probe(*STORED_PROBES),
        "truth": _truth(tree),
        "validity": tree.frames(VALIDITY) if VALIDITY in tree else None,
        "bad_pixels": _bad_pixels(tree.optional(f"{DETECTOR}/mask", f"{DETECTOR}/pixel_mask")),
    }
    kind = "NeXus ptychography" if nexus else "CXI"
    return Found(kind, [frames], partial(_positions, tree), facts)


def read_geometry(tree: Hdf5Tree, nexus: bool = False) -> Geometry:
    beam = f"{ENTRY}/instrument_1/beam_1"
    energy = tree.quantity("eV", "J", f"{beam}/incident_beam_energy", f"{beam}/energy")
    wavelength = tree.quantity("m", "m", f"{beam}/incident_wavelength")
    if not nexus:  # There, the source's energy is the storage ring's.
        energy = energy or tree.quantity("eV", "J", f"{SOURCE}/energy")
        wavelength = wavelength or tree.quantity("m", "m", f"{SOURCE}/wavelength")
    if energy and energy > _HIGHEST_EV:
        tree.notes.append("Ignored the file's energy, which cannot be in joules as CXI requires.")
        energy = None
    detectors = [DETECTOR, *_of_class(tree, "NXdetector")]
    distance, height, width = (
        tree.quantity("m", "m", *(f"{group}/{name}" for group in detectors))
        for name in ("distance", "y_pixel_size", "x_pixel_size")
    )
    corner = tree.optional(f"{DETECTOR}/corner_position")
    if distance is None and corner is not None and corner.shape == (3,):
        distance = abs(float(corner[2])) or None
    if not (height and width) and (basis := _basis(tree)) is not None:
        height, width = np.linalg.norm(basis, axis=1).tolist()
    # In NeXus the particle is the source's "probe", where CXI's dialects keep an image.
    kinds = (name for name in (PARTICLE, f"{SOURCE}/probe") if name in tree)
    electrons = any(not tree.entry(n).sides and tree.text(n) == "electron" for n in kinds)
    if electrons and energy:
        wavelength = wavelength or electron_wavelength(energy)
    window = tree.optional(WINDOW)
    return Geometry(
        units.wavelength_m(energy, wavelength),
        distance,
        (height, width) if height and width else None,
        near_field=bool(tree.optional(f"{DETECTOR}/near_field")),
        focus_distance_m=tree.quantity("m", "m", f"{SOURCE}/focus_distance"),
        window_m=None if window is None else (float(window[0]), float(window[1])),
        electrons=electrons,
    )


def _basis(tree: Tree) -> Real | None:
    """(2, 3): the step in the laboratory along each axis of a frame."""
    basis = tree.optional(f"{DETECTOR}/basis_vectors")
    if basis is None or basis.shape not in ((2, 3), (3, 2)):
        return None
    basis = basis if basis.shape == (2, 3) else basis.T
    return basis.astype(float) if basis.any(axis=1).all() else None


def _positions(tree: Tree) -> Positions | None:
    """The beam moves against the sample, and the default axes point along -y and -x."""
    name = tree.first(
        f"{ENTRY}/data_1/translation",
        TRANSLATION,
        f"{DETECTOR}/translation",
        "/data_1/translation",
        "/sample_1/geometry_1/translation",
    )
    if name is None:
        for group in (
            f"{ENTRY}/data_1",
            f"{ENTRY}/data",
            f"{ENTRY}/sample_1/transformations",
            "/sample_1/transformations",
        ):
            if f"{group}/x" in tree and f"{group}/y" in tree:
                return tree.motors(f"{group}/x", f"{group}/y", "m")
        return None
    table = tree.table(name)
    if table.shape == (3, 3):
        table = _three_frames(table, tree)
    basis = DEFAULT_BASIS if (stated := _basis(tree)) is None else stated
    directions = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    # z is left out where the detector is upright, so that an unread z motor does no harm.
    used = min(table.shape[1], 3 if directions[:, 2].any() else 2)
    return Positions(-table[:, :used] @ directions[:, :used].T, tree.length_unit(name, "m"))


def _three_frames(table: Array, tree: Tree) -> Array:
    """(3, 3) reads either way round; z, which does not move, tells which."""
    as_rows, as_columns = not np.ptp(table[:, 2]), not np.ptp(table[2])
    if as_rows == as_columns:
        raise PhebieError(
            f"The 3 × 3 translation in {tree.path.name} could have x, y, z along either axis. "
            "Give the positions with positions_file."
        )
    return table if as_rows else table.T


def _bad_pixels(mask: Array | None) -> Mask | None:
    if mask is None:
        return None
    bad = (mask.astype(np.int64) & ~_SIGNAL_BIT) != 0
    return bad.any(axis=0) if bad.ndim == 3 else bad


def _mean_image(images: Array | None) -> Real | None:
    if images is None or images.ndim < 2:
        return None
    return images.reshape(-1, *images.shape[-2:]).mean(axis=0).astype(np.float32)


def _of_class(tree: Hdf5Tree, nexus_class: str) -> list[str]:
    members = tree.children(f"{ENTRY}/instrument_1")
    return [name for name in members if tree.attribute(name, "NX_class") == nexus_class]


def _monitor(tree: Hdf5Tree) -> Real | None:
    classed = [f"{group}/data" for group in _of_class(tree, "NXmonitor")]
    usual = (f"{ENTRY}/data_1/monitor", f"{ENTRY}/instrument_1/monitor/data")
    values = tree.optional(*usual, *classed)
    return None if values is None else values.astype(float).ravel()


def _truth(tree: Tree) -> Truth | None:
    if f"{TRUTH}/object" not in tree:
        return None
    names = (f"{TRUTH}/{name}" for name in ("object", "probe", "positions", "slices"))
    return Truth(*(tree.array(name) for name in names if name in tree))
