"""Settings that turn a file into a scan."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, NonNegativeInt, PositiveInt, model_validator

from napari_phebie.model.settings.fields import Condition, Effect, Options, Section
from napari_phebie.model.shapes import Shape


def _square_if_single(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return (value[0], value[0]) if len(value) == 1 else value
    return value, value


def _micro_as_u(value: Any) -> Any:
    return value.replace("µ", "u").replace("μ", "u") if isinstance(value, str) else value


def _scan_number(value: Any) -> int | str:
    if not (found := re.fullmatch(r"\s*(\d{1,9})(?:\.0*|(\.[1-9]\d*))?\s*", str(value))):
        raise ValueError("Input should be a scan's number, such as 7, or 7.2 for the second scan 7")
    return f"{int(found[1])}{found[2]}" if found[2] else int(found[1])


ScanNumber = Annotated[int | str, BeforeValidator(_scan_number)]
Sides = Annotated[tuple[PositiveInt, PositiveInt], BeforeValidator(_square_if_single)]
Lengths = Annotated[tuple[float, float], BeforeValidator(_square_if_single)]
Column = Annotated[str, BeforeValidator(lambda value: str(value))]
Unit = Annotated[Literal["m", "mm", "um", "nm", "angstrom", "px"], BeforeValidator(_micro_as_u)]

WAVELENGTHS = ("energy_kev", "wavelength_nm", "voltage_kv")
CALIBRATIONS = ("pixel_angle_mrad", "object_pixel_nm", "convergence_mrad")
"""What may stand for the distance and the detector's pixel."""
RIVALS = (WAVELENGTHS, ("distance_m", *CALIBRATIONS), ("positions_file", "raster"))
"""At most one of each may be given."""

_BY_PRESET = "off, or as the preset says"
_GEOMETRY = Section("Geometry", Effect.SCAN, "geometry", unset="from the file")
_DATASETS = Section("Datasets", Effect.SCAN, "arrays")
_POSITIONS = Section("Positions", Effect.SCAN, "motors", unset="from the file")
_PREPARE = Section("Prepare", Effect.SCAN, "detector")

_NO_FOCUS = Condition(
    lambda given: not given.focus_distance_mm,
    "A distance from the focus implies the near field.",
    anyway=(True,),
)
_NOT_STATED = Condition(
    lambda given: given.near_field or not given.layout.holograms,
    "The file says that its frames are holograms.",
)
_NO_CALIBRATION = Condition(
    lambda given: not any(given.pick(CALIBRATIONS).values()),
    "An angle or an object pixel is given in its place.",
)
_UNCALIBRATED = Condition(
    lambda given: not given.layout.calibrated,
    "The file gives the object's pixel. Only a distance, with the energy and the detector's pixel, "
    "overrules that.",
)
_IN_ARRAYS = Condition(
    lambda given: given.layout.has_arrays is not False, "The scan's file has no named arrays."
)
_NO_RASTER = Condition(
    lambda given: not (given.raster or given.layout.on_raster),
    "The positions are a raster, made from its size and step.",
)
_OF_MOTORS = Condition(
    lambda given: (
        given.layout.positions_from in (None, "arrays")
        if given.positions_file
        else given.layout.has_arrays is not False
    ),
    "The positions do not come from named arrays.",
)
_WITH_X = Condition(lambda given: given.x_dataset or given.positions_file, "Give x_dataset too.")
_NO_WAVELENGTH = Condition(
    lambda given: not any(given.pick(WAVELENGTHS).values()), "The energy is given as a number."
)
_NO_DISTANCE = Condition(lambda given: not given.distance_m, "The distance is given as a number.")
_NO_PIXEL = Condition(lambda given: not given.detector_pixel_um, "The pixel is given as a number.")
_FROM_FILE = Condition(lambda given: given.positions_file, "Used only with a file of positions.")
_ON_RASTER = Condition(
    lambda given: not given.positions_file and given.layout.on_raster is not False,
    "The positions come from a file, not from a raster's size and step.",
)
_MISMATCH = Condition(
    lambda given: given.layout.counts_differ is not False,
    "Frames and positions agree in number.",
)
_MASKED = Condition(lambda given: given.layout.has_mask is not False, "There is no mask.")


def _read_from(*kinds: str, otherwise: str) -> tuple[Condition, Condition]:
    return _FROM_FILE, Condition(
        lambda given: given.layout.positions_from in (None, *kinds), otherwise
    )


_IN_COLUMNS = _read_from("table", "SPEC", "arrays", otherwise="The file names its own motors.")
_IN_TEXT = _read_from("table", "SPEC", otherwise="Used only with a table in a text file.")
_IN_SPEC = _read_from("SPEC", otherwise="The file of positions is no SPEC file.")


class LoadingSettings(Options):
    """Anything left unset is taken from the file."""

    energy_kev: float | None = _GEOMETRY(None, "Energy (keV)", gt=0)
    """Photon energy, in keV."""
    wavelength_nm: float | None = _GEOMETRY(None, "or wavelength (nm)", gt=0)
    """Wavelength in nm, in place of the energy."""
    voltage_kv: float | None = _GEOMETRY(None, "or electrons (kV)", gt=0, le=1e4, unset="none")
    """An electron microscope's voltage, in kV, in place of the energy."""
    distance_m: float | None = _GEOMETRY(None, "Distance (m)", gt=0, needs=_UNCALIBRATED)
    """From the sample to the detector, or a microscope's camera length, in metres."""
    detector_pixel_um: float | None = _GEOMETRY(
        None, "Detector pixel (µm)", gt=0, needs=(_NO_CALIBRATION, _UNCALIBRATED)
    )
    """Pixel size as stored in the file, in µm."""
    pixel_angle_mrad: float | None = _GEOMETRY(None, "or its angle (mrad)", gt=0, unset="none")
    """The angle that a stored pixel spans, in mrad, in place of distance and pixel size."""
    convergence_mrad: float | None = _GEOMETRY(None, "or semi-angle (mrad)", gt=0, unset="none")
    """The beam's convergence semi-angle, in mrad, in place of distance and pixel size. It is
    matched to the bright disc."""
    object_pixel_nm: float | None = _GEOMETRY(None, "or object pixel (nm)", gt=0, unset="none")
    """The object's pixel, in nm, for the whole frames as stored. It needs no distance."""
    near_field: bool | None = _GEOMETRY(
        None,
        "Near field",
        scope="detector",
        needs=(_NO_FOCUS, _NOT_STATED),
        unset="automatic",
        ideal=False,
    )
    """The frames are holograms, not far-field patterns."""
    focus_distance_mm: float | None = _GEOMETRY(
        None, "Focus to sample (mm)", gt=0, unset="none", scope="detector"
    )
    """For a near-field cone beam, how far upstream of the sample the focus lies, in mm. Unset means
    a parallel beam."""

    frames_dataset: str | None = _DATASETS(None, "Frames", needs=_IN_ARRAYS)
    """Path of the frames inside an HDF5, MATLAB or NumPy file. Any path may hold * for a part of a
    name, | between alternatives, and a unit in square brackets for an array that states none."""
    x_dataset: str | None = _DATASETS(None, "X motor", needs=(_NO_RASTER, _OF_MOTORS))
    """Path of the horizontal positions, or of a table that holds both, inside the file. After ./ it
    is looked for beside the frames."""
    y_dataset: str | None = _DATASETS(None, "Y motor", needs=(_NO_RASTER, _OF_MOTORS, _WITH_X))
    """Path of the vertical positions inside the file."""
    tilt_dataset: str | None = _DATASETS(None, "Tilt", needs=(_IN_ARRAYS, _NO_RASTER))
    """Path of the angle, in degrees, by which the X motor is turned out of the object's plane."""
    energy_dataset: str | None = _DATASETS(
        None, "Energy's array", needs=(_IN_ARRAYS, _NO_WAVELENGTH)
    )
    """Path of the photon energy inside the file."""
    wavelength_dataset: str | None = _DATASETS(
        None, "Wavelength's array", needs=(_IN_ARRAYS, _NO_WAVELENGTH)
    )
    """Path of the wavelength inside the file."""
    distance_dataset: str | None = _DATASETS(
        None, "Distance's array", needs=(_IN_ARRAYS, _NO_DISTANCE, _NO_CALIBRATION)
    )
    """Path of the detector's distance inside the file."""
    pixel_dataset: str | None = _DATASETS(
        None, "Detector pixel's array", needs=(_IN_ARRAYS, _NO_PIXEL, _NO_CALIBRATION)
    )
    """Path of the detector's pixel size inside the file."""
    angle_dataset: str | None = _DATASETS(None, "Rotation's array", needs=_IN_ARRAYS)
    """Path of the specimen's angle of rotation inside the file, for a series."""
    scan_index: int | None = _DATASETS(
        None, "Scan in the file", ge=0, scope="scan", needs=_IN_ARRAYS
    )
    """Which scan of a file that holds a series along an outer axis, counted from 0."""
    preset_used: str | None = _DATASETS(None, "Preset used")
    """The preset that has filled in these settings. Loading sets it; give none to use no preset."""

    positions_file: Path | None = _POSITIONS(None, "From file", scope="scan", unset="none")
    """A CSV, text, SPEC, MDA, HDF5 or .npy file of positions."""
    x_column: Column | None = _POSITIONS(None, "X column", needs=_IN_COLUMNS)
    """Column of the horizontal positions: its name, or its number counted from 1."""
    y_column: Column | None = _POSITIONS(None, "Y column", needs=_IN_COLUMNS)
    """Column of the vertical positions: its name, or its number counted from 1."""
    trigger_column: Column | None = _POSITIONS(None, "Trigger column", needs=_IN_TEXT)
    """Column that counts the frames; the rows of one frame are averaged. Unset, it is looked for
    if the rows outnumber the frames."""
    spec_scan: ScanNumber | None = _POSITIONS(None, "SPEC scan", scope="scan", needs=_IN_SPEC)
    """Which scan of a SPEC file holds the positions. If the file repeats a number, 7.2 is the
    second scan 7."""
    position_unit: Unit | None = _POSITIONS(None, "Unit", needs=_NO_RASTER)
    """Unit of the positions; px means pixels of the object."""
    raster: Sides | None = _POSITIONS(None, "or raster", unset="none", scope="scan")
    """Rows and columns of a raster, scanned row by row. A 4-D array gives them by itself."""
    raster_step_um: Lengths | None = _POSITIONS(
        None, "Raster step (µm)", unset="none", scope="scan", needs=_ON_RASTER
    )
    """Step between rows, and along a row, in µm."""
    snake: bool = _POSITIONS(False, "Snake", needs=_ON_RASTER)
    """Every second row runs backwards."""
    untold_snake: bool | None = _POSITIONS(
        None, "Untold snake", scope="scan", unset="automatic", ideal=False
    )
    """The stage ran every second line backwards, though the table of positions does not say so."""
    trigger_lag: int | None = _POSITIONS(
        None, "Trigger lag", ge=-100, le=100, scope="scan", unset="automatic", ideal=0
    )
    """Each frame belongs to the position so many rows later in the table."""
    swap_xy: bool = _POSITIONS(False, "Swap X and Y")
    """Exchange the two motors."""
    negate_x: bool | None = _POSITIONS(None, "Negate X", unset=_BY_PRESET, ideal=False)
    """Reverse the horizontal axis. If neither sign is given, a preset may set them."""
    negate_y: bool | None = _POSITIONS(None, "Negate Y", unset=_BY_PRESET, ideal=False)
    """Reverse the vertical axis. If neither sign is given, a preset may set them."""
    scan_angle_deg: float | None = _POSITIONS(
        None, "Turn by (°)", ge=-360, le=360, scope="detector", unset="automatic", ideal=0.0
    )
    """The angle between scan and detector, in degrees. Positions are turned by it, anticlockwise as
    displayed."""
    scan_scale: float | None = _POSITIONS(
        None, "Stretch by", ge=0.5, le=2, scope="scan", unset="automatic", ideal=1.0
    )
    """A factor on the positions in pixels, for a wrong distance. The distance is divided by it."""
    keep_common: bool = _POSITIONS(False, "Keep common part", scope="scan", needs=_MISMATCH)
    """Where frames and positions differ in number, pair them from the first and drop the rest."""
    frame_limit: int | None = _POSITIONS(None, "First frames only", ge=2, scope="scan", unset="all")
    """Read only so many frames from the start. The files may then be unfinished beyond them."""
    exclude_frames: tuple[NonNegativeInt, ...] = _PREPARE(
        (), "Left out", scope="scan", drawn_on="scan"
    )
    """Frames to leave out, by their place in the file, counted from 0."""

    centre: tuple[float, float] | None = _PREPARE(None, "Beam centre")
    """Row and column of the beam on the detector, in pixels. Unset, it is found."""
    crop: Sides | None = _PREPARE(None, "Crop")
    """Rows and columns of detector pixels to keep around the beam. Unset, far-field frames are kept
    whole up to 512 pixels a side after binning."""
    binning: int = _PREPARE(1, "Bin", ge=1, le=64)
    """Sum squares of this many pixels a side."""
    pad: Sides | None = _PREPARE(None, "Pad to", unset="none")
    """Surround frames with unmeasured pixels, up to this size in pixels."""
    transpose: bool = _PREPARE(False, "Transpose")
    """Exchange rows and columns, before flips."""
    flip_rows: bool = _PREPARE(False, "Flip up-down")
    """Reverse the order of the rows."""
    flip_columns: bool = _PREPARE(False, "Flip left-right")
    """Reverse the order of the columns."""
    zero_frequency: Literal["auto", "centre", "corner"] = _PREPARE("auto", "Beam stored at")
    """Whether the file has the beam in the middle or split over the corners."""
    frame_values: Literal["auto", "intensities", "amplitudes"] = _PREPARE("auto", "Values are")
    """Whether the file holds intensities or their square roots."""
    dark_file: Path | None = _PREPARE(None, "Dark", unset="none")
    """Frames taken with no beam; their mean is subtracted."""
    flat_file: Path | None = _PREPARE(None, "Flat", unset="none")
    """The detector's response to even light; frames are divided by it."""
    mask_file: Path | None = _PREPARE(None, "Mask", unset="none")
    """An image of the detector that marks its bad pixels, or its good ones."""
    mask_marks: Literal["auto", "bad", "good"] = _PREPARE("auto", "Mask's 1 means", needs=_MASKED)
    """What anything but 0 stands for in a mask. auto takes the larger part for the good one."""
    saturation: float | None = _PREPARE(None, "Saturation", gt=0)
    """A pixel at or above this many counts tells only that it got at least that much."""
    mask_hot_pixels: bool = _PREPARE(True, "Mask hot pixels")
    """Mask lone pixels that outshine their neighbours throughout the scan."""
    mask_shapes: tuple[Shape, ...] = _PREPARE((), "Masked shapes", drawn_on="detector")
    """Areas of the detector to ignore, such as a beamstop."""
    mask_runs: tuple[tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt], ...] = _PREPARE(
        (), "Painted mask", drawn_on="detector"
    )
    """Painted bad pixels, as (row, first column, length)."""

    @property
    def may_grow(self) -> bool:
        return self.frame_limit is not None

    @property
    def loading(self) -> "LoadingSettings":
        """These settings alone, even of a whole `Settings`, with absolute paths."""
        return LoadingSettings(**self.pick(Effect.SCAN)).with_absolute_paths()

    @model_validator(mode="after")
    def _consistent_loading(self) -> Self:
        for rivals in RIVALS:
            if len(given := [name for name in rivals if getattr(self, name)]) > 1:
                raise ValueError(f"Give {given[0]} or {given[1]}, not both")
        return self
