"""A series, and what is made of it, in the forms that other programs read."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count
from math import prod
from pathlib import Path

import h5py
import numpy as np

from napari_phebie.io.gate import NEW_FILE, Kind, write_bytes, writing
from napari_phebie.io.tables import rows_of, table_kind, write_table
from napari_phebie.model.arrays import Array, Pair, Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import unit_for
from napari_phebie.model.progress import Progress, silent
from napari_phebie.series.series import COLUMNS, Series
from napari_phebie.series.spectra import Spectrum, optical_density
from napari_phebie.series.tomography import Tomogram

PER_CUBIC_ANGSTROM = 1e-30
_SPECTRA = table_kind("table of spectra", *(f"{one},region" for one in COLUMNS.values()))
_MARK = "/entry/program_name_phebie"
_NXTOMO = Kind.marked_by("NXtomo export", _MARK)
_Stacks = Mapping[str, tuple[tuple[int, ...], Iterable[Array]]]


def export_series(series: Series, path: Path, progress: Progress = silent) -> list[Path]:
    """The pages that are kept, as TIFF stacks or as NXtomo. Returns the files written."""
    ending = path.suffix.lower()
    if ending in (".nx", ".nxs") and series.kind == "rotation":
        _write_nxtomo(series, path, progress)
        return [path]
    if ending not in (".tif", ".tiff"):
        raise PhebieError(
            f"Cannot export a series as {path.name}. End the name with .tif, or for a rotation .nx."
        )
    pictures = series.aligned
    kept = [0] if series.kind == "tiles" else np.flatnonzero(~series.left_out).tolist()
    planes: dict[str, Callable[[int], Array]] = {
        "transmission": lambda page: abs(pictures[page]) ** 2,
        "optical_density": lambda page: optical_density(pictures[page]),
        "phase": series.phase,
    }
    shape = (len(kept), *pictures.shape[1:])
    stacks = {name: (shape, map(plane, kept)) for name, plane in planes.items()}
    files = _write_stacks(stacks, path, series.pixel_m, False, progress)
    if series.kind == "tiles":
        return files
    # MANTiS takes the energies from a text file of the stack's own name.
    listing = "".join(f"{value:.9g}\n" for value in series.values[kept]).encode()
    for file in files:
        write_bytes(listing, file.with_suffix(".txt"), NEW_FILE)
    return [*files, *(file.with_suffix(".txt") for file in files)]


def export_tomogram(volume: Tomogram, path: Path, progress: Progress = silent) -> list[Path]:
    """TIFF stacks of horizontal slices. The electron density is in electrons a cubic ångström."""
    density = (one * (volume.electrons_per_delta * PER_CUBIC_ANGSTROM) for one in volume.delta)
    planes: dict[str, Iterable[Array]] = {
        "delta": volume.delta,
        "beta": volume.beta,
        "electron_density": density,
    }
    stacks = {name: (volume.delta.shape, one) for name, one in planes.items()}
    return _write_stacks(stacks, path, (volume.voxel_m, volume.voxel_m), True, progress)


def export_maps(maps: Real, pixel_m: Pair | None, path: Path) -> list[Path]:
    return _write_stacks({"thickness": (maps.shape, maps)}, path, pixel_m, False, silent)


def export_spectra(series: Series, spectra: Sequence[Spectrum], path: Path) -> list[Path]:
    rows = []
    for one in spectra:
        columns = {COLUMNS[series.kind]: one.values, "region": [one.name] * len(one.values)}
        columns |= {"optical_density": one.optical_density, "phase_rad": one.phase_rad}
        rows += rows_of(columns)
    write_table(rows, path, _SPECTRA)
    return [path]


def _write_stacks(
    stacks: _Stacks, path: Path, pixel_m: Pair | None, is_volume: bool, progress: Progress
) -> list[Path]:
    """`path` itself is never written, so nobody has agreed to replace an earlier set."""
    import tifffile

    def is_taken(file: Path) -> bool:
        return os.path.lexists(file) or os.path.lexists(file.with_suffix(".txt"))

    stems = (path.stem + f"_{number}" * (number > 1) for number in count(1))
    sets = ([path.with_name(f"{stem}_{name}.tif") for name in stacks] for stem in stems)
    files = next(one for one in sets if not any(map(is_taken, one)))
    unit, (height, width) = unit_for(pixel_m)
    for file, (shape, planes) in zip(files, stacks.values(), strict=True):
        described = {"axes": "ZYX", "unit": unit} | ({"spacing": height} if is_volume else {})
        is_small = 4 * prod(shape) < 2**32 - 2**25  # ImageJ's own layout ends at 4 GB.
        with writing(file, NEW_FILE) as draft:
            tifffile.imwrite(
                draft,
                _reported(planes, shape[0], file.name, progress),
                shape=shape,
                dtype=np.float32,
                imagej=is_small,
                bigtiff=not is_small,
                photometric="minisblack",
                resolution=(1 / width, 1 / height),
                metadata=described,
            )
    return files


def _reported(planes: Iterable[Array], total: int, name: str, progress: Progress) -> Iterator[Real]:
    for done, plane in enumerate(planes):
        progress(f"Writing {name}", done / total)
        yield np.asarray(plane, np.float32)


def _write_nxtomo(series: Series, path: Path, progress: Progress) -> None:
    """The projections are the unwrapped phase, so they need no flat field and no logarithm."""
    kept = np.flatnonzero(~series.left_out).tolist()
    geometry = series.results[kept[0]].geometry
    pixel_m, energy_ev = series.pixel_m, geometry.energy_ev
    classes = {
        "": "NXentry",
        "instrument": "NXinstrument",
        "instrument/detector": "NXdetector",
        "instrument/beam": "NXbeam",
        "sample": "NXsample",
        "data": "NXdata",
    }
    quantities = {
        "sample/rotation_angle": (series.values[kept], "degree"),
        "instrument/beam/incident_energy": (energy_ev and energy_ev / 1e3, "keV"),
        "instrument/detector/y_pixel_size": (pixel_m and pixel_m[0], "m"),
        "instrument/detector/x_pixel_size": (pixel_m and pixel_m[1], "m"),
    }
    with writing(path, _NXTOMO) as draft, h5py.File(draft, "w") as file:
        for name, kind in classes.items():
            file.require_group(f"entry/{name}").attrs["NX_class"] = kind
        entry, file[_MARK] = file["entry"], 1
        entry["definition"], entry["sample/name"] = "NXtomo", "specimen"
        entry.attrs["default"] = entry["data"].attrs["signal"] = "data"
        for name, (value, unit) in quantities.items():
            if value is not None:
                entry.create_dataset(name, data=value).attrs["units"] = unit
        shape = (len(kept), *series.aligned.shape[1:])
        data = entry.create_dataset("instrument/detector/data", shape, np.float32)
        data.attrs["units"] = "rad"
        for view, phase in enumerate(
            _reported(map(series.phase, kept), len(kept), path.name, progress)
        ):
            data[view] = phase
        entry["instrument/detector/image_key"] = np.zeros(len(kept), int)
        for name in (
            "instrument/detector/data",
            "instrument/detector/image_key",
            "sample/rotation_angle",
        ):
            entry[f"data/{name.rpartition('/')[2]}"] = h5py.SoftLink(f"/entry/{name}")
