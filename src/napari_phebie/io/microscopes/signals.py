"""Any four-dimensional signal that RosettaSciIO reads, such as Gatan's and HyperSpy's."""

import re
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from functools import cache, reduce
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.files import reading
from napari_phebie.io.hdf5_access import UnlockedFile
from napari_phebie.io.stacks import Stack
from napari_phebie.model.arrays import Array, Pair
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry, electron_wavelength
from napari_phebie.model.recording import Recording

_OF_HDF5 = (".hspy", ".emd", ".de5", ".app5")
"""Other HDF5 files are read by their content, which keeps RosettaSciIO from locking them."""
_BARRED = ("PantaRhei", "ZSPY", "Image", "Impulse", "Protochips")
"""The first two unpickle. The others hold pictures and logs."""
_RECIPROCAL = re.compile(r"1\s*/\s*(\w+)|(\w+?)\s*(?:\^?\{?-1\}?|⁻¹)")
_RADIANS = {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "µrad": 1e-6}

_Signal = Mapping[str, Any]


class _Axis(NamedTuple):
    scale: float
    offset: float
    unit: str
    is_scanned: bool

    @classmethod
    def of(cls, stated: Mapping[str, Any]) -> "_Axis":
        scale, offset = (float(stated.get(key) or 0) for key in ("scale", "offset"))
        unit = str(stated.get("units") or "").strip("[] ")
        return cls(scale, offset, unit, bool(stated.get("navigate")))

    @property
    def metres(self) -> float | None:
        """In its unit, if that is a length."""
        return units.factor(self.unit, "m") if self.unit and self.scale else None

    def window_m(self, wavelength_m: float | None) -> float | None:
        """The length of which one pixel is the spatial frequency."""
        if not self.scale:
            return None
        if found := _RECIPROCAL.fullmatch(self.unit):
            length = units.factor(found[1] or found[2], "m")
            return length and length / abs(self.scale)
        angle = abs(self.scale) * _RADIANS.get(self.unit, 0)
        return wavelength_m / angle if wavelength_m and angle else None


def fits(path: Path) -> bool:
    """Most of these formats can be told only by their endings."""
    return path.suffix.lower() in _readers()


def read(path: Path) -> Recording:
    return _recording(path, _signals(path, str(path)))


def read_if_hdf5(path: Path) -> Recording | None:
    """None for a file that is better read as any other HDF5 file."""
    if path.suffix.lower() in _OF_HDF5:
        with suppress(PhebieError), reading(path):
            return _recording(path, _signals(path, UnlockedFile(path)))
    return None


def read_image(path: Path) -> Array:
    """The file's first picture, or the mean of its stack."""
    for signal in _signals(path, str(path)):
        if (data := signal["data"]).ndim >= 2:
            with reading(path):
                return _Computed(data.mean(axis=tuple(range(data.ndim - 2))))[...]
    raise PhebieError(f"{path.name} holds no image. Choose another file.")


@cache
def _readers() -> dict[str, str]:
    """The module that reads each ending."""
    from rsciio import IO_PLUGINS

    allowed = sorted(IO_PLUGINS, key=lambda one: one["name"], reverse=True)
    return {
        f".{ending.lower()}": plugin["api"]
        for plugin in allowed
        if plugin["name"] not in _BARRED
        for ending in plugin["file_extensions"]
    }


def _signals(path: Path, source: object) -> list[_Signal]:
    with reading(path):
        try:
            read_file = import_module(_readers()[path.suffix.lower()]).file_reader
            try:
                return read_file(source, lazy=True)
            except (NotImplementedError, ValueError):  # Data without chunks cannot be lazy.
                return read_file(source)
        except ImportError as error:
            raise PhebieError(
                f"RosettaSciIO needs a further package for {path.name}: {error}. Install it."
            ) from None


def _recording(path: Path, signals: list[_Signal]) -> Recording:
    scans = [one for one in signals if one["data"].ndim == 4]
    if not scans:
        shapes = ", ".join(str(one["data"].shape) for one in signals) or "nothing"
        raise PhebieError(
            f"{path.name} is not a scan: it holds {shapes}, and no raster of frames. Choose the "
            "file with four dimensions."
        )
    signal = max(scans, key=lambda one: one["data"].size)
    notes = [f"Took the largest of {len(scans)} signals with four dimensions."] * (len(scans) > 1)
    stated = sorted(signal["axes"], key=lambda axis: axis.get("index_in_array", 0))
    axes = [*map(_Axis.of, stated)]
    # Gatan's files may have the detector's axes first, which then only their units tell.
    order = sorted(range(4), key=lambda i: (bool(axes[i].window_m(1.0)), not axes[i].is_scanned))
    slow, fast, down, across = (axes[index] for index in (*sorted(order[:2]), *sorted(order[2:])))
    data = signal["data"].transpose(*sorted(order[:2]), *sorted(order[2:]))
    kilovolts = _kilovolts(signal)
    wavelength = electron_wavelength(1e3 * kilovolts) if kilovolts else None
    window = _both(down.window_m(wavelength), across.window_m(wavelength))
    if window is None and across.unit in _RADIANS:
        angle = 1e3 * abs(across.scale) * _RADIANS[across.unit]
        notes.append(f"The file has no voltage. Give it, and {angle:.6g} for pixel_angle_mrad.")
    metres = _both(slow.metres, fast.metres)
    frames = Stack(path, lambda: nullcontext(_Computed(data)), data.shape, data.dtype)
    return Recording(
        path,
        f"{path.suffix.lower()}, through RosettaSciIO",
        frames,
        geometry=Geometry(wavelength, window_m=window, electrons=bool(kilovolts)),
        raster=frames.raster,
        raster_step_m=metres and (slow.scale * metres[0], fast.scale * metres[1]),
        raster_start_m=(slow.offset * metres[0], fast.offset * metres[1]) if metres else (0, 0),
        notes=tuple(notes),
    )


def _both(first: float | None, second: float | None) -> Pair | None:
    return (first, second) if first and second else None


def _kilovolts(signal: _Signal) -> float | None:
    """A reader either fills in the metadata, or tells where the file's own tags have each item."""

    def at(tree: Any, place: str) -> Any:
        keys = place.split(".")
        return reduce(
            lambda node, key: node.get(key) if isinstance(node, dict) else None, keys, tree
        )

    places = [f"Acquisition_instrument.{kind}.beam_energy" for kind in ("TEM", "SEM")]
    found = [at(signal.get("metadata"), place) for place in places]
    for tag, (place, convert) in signal.get("mapping", {}).items():
        if place in places and (value := at(signal.get("original_metadata"), tag)) is not None:
            found.append(convert(value) if convert else value)
    numbers = (one for one in found if isinstance(one, int | float | np.number))
    return next((float(one) for one in numbers if 0 < one < 1e4), None)


class _Computed:
    """A Dask array that is computed on the caller's thread, and never on a cluster."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __getitem__(self, index: Any) -> Array:
        part = self._data[index]
        return part if isinstance(part, np.ndarray) else part.compute(scheduler="synchronous")
