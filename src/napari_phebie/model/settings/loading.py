"""Settings that turn a file into a scan."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, NonNegativeInt, PositiveInt, model_validator

from napari_phebie.model.settings.fields import Options, setting
from napari_phebie.model.shapes import Shape


def _square_if_single(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return (value[0], value[0]) if len(value) == 1 else value
    return value, value


def _micro_as_u(value: Any) -> Any:
    return value.replace("µ", "u").replace("μ", "u") if isinstance(value, str) else value


Sides = Annotated[tuple[PositiveInt, PositiveInt], BeforeValidator(_square_if_single)]
Lengths = Annotated[tuple[float, float], BeforeValidator(_square_if_single)]
Column = Annotated[str, BeforeValidator(lambda value: str(value))]
Unit = Annotated[Literal["m", "mm", "um", "nm", "angstrom", "px"], BeforeValidator(_micro_as_u)]


class LoadingSettings(Options):
    """Anything left unset is taken from the file."""

    energy_kev: float | None = setting(
        None, "Geometry", "Energy (keV)", "Photon energy, in keV.", gt=0
    )
    wavelength_nm: float | None = setting(
        None, "Geometry", "or wavelength (nm)", "Wavelength in nm, in place of the energy.", gt=0
    )
    distance_m: float | None = setting(
        None, "Geometry", "Distance (m)", "From the sample to the detector, in metres.", gt=0
    )
    detector_pixel_um: float | None = setting(
        None, "Geometry", "Detector pixel (µm)", "Pixel size as stored in the file, in µm.", gt=0
    )
    near_field: bool = setting(
        False, "Geometry", "Near field", "The frames are holograms, not far-field patterns."
    )
    focus_distance_mm: float | None = setting(
        None,
        "Geometry",
        "Focus to sample (mm)",
        "For a near-field cone beam, how far upstream of the sample the focus lies, in mm. "
        "Unset means a parallel beam.",
        gt=0,
        unset="none",
    )

    frames_dataset: str | None = setting(
        None, "Datasets", "Frames", "Path of the frames inside an HDF5, MATLAB or NumPy file."
    )
    x_dataset: str | None = setting(
        None,
        "Datasets",
        "X motor",
        "Path of the horizontal positions, or of a table that holds both, inside the file.",
    )
    y_dataset: str | None = setting(
        None, "Datasets", "Y motor", "Path of the vertical positions inside the file."
    )

    positions_file: Path | None = setting(
        None, "Positions", "From file", "A CSV, text, SPEC, HDF5 or .npy file of positions."
    )
    x_column: Column | None = setting(
        None,
        "Positions",
        "X column",
        "Column of the horizontal positions: its name, or its number counted from 1.",
    )
    y_column: Column | None = setting(
        None,
        "Positions",
        "Y column",
        "Column of the vertical positions: its name, or its number counted from 1.",
    )
    spec_scan: int | None = setting(
        None, "Positions", "SPEC scan", "Which scan of a SPEC file holds the positions.", ge=0
    )
    position_unit: Unit | None = setting(
        None, "Positions", "Unit", "Unit of the positions; px means pixels of the object."
    )
    raster: Sides | None = setting(
        None,
        "Positions",
        "or raster",
        "Rows and columns of a raster, scanned row by row.",
        unset="none",
    )
    raster_step_um: Lengths | None = setting(
        None,
        "Positions",
        "Raster step (µm)",
        "Step between rows, and along a row, in µm.",
        unset="none",
    )
    snake: bool = setting(False, "Positions", "Snake", "Every second row runs backwards.")
    swap_xy: bool = setting(False, "Positions", "Swap X and Y", "Exchange the two motors.")
    negate_x: bool = setting(False, "Positions", "Negate X", "Reverse the horizontal axis.")
    negate_y: bool = setting(False, "Positions", "Negate Y", "Reverse the vertical axis.")
    keep_common: bool = setting(
        False,
        "Positions",
        "Keep common part",
        "Where frames and positions differ in number, pair them from the first and drop the rest.",
    )
    exclude_frames: tuple[NonNegativeInt, ...] = setting(
        (), "Drawn", "Left out", "Frames to leave out, by their place in the file, counted from 0."
    )

    centre: tuple[float, float] | None = setting(
        None,
        "Prepare",
        "Beam centre",
        "Row and column of the beam on the detector, in pixels. Unset, it is found.",
    )
    crop: Sides | None = setting(
        None,
        "Prepare",
        "Crop",
        "Rows and columns of detector pixels to keep around the beam. "
        "Unset, far-field frames are kept whole up to 512 pixels a side after binning.",
    )
    binning: int = setting(
        1, "Prepare", "Bin", "Sum squares of this many pixels a side.", ge=1, le=64
    )
    pad: Sides | None = setting(
        None,
        "Prepare",
        "Pad to",
        "Surround frames with unmeasured pixels, up to this size in pixels.",
        unset="none",
    )
    transpose: bool = setting(
        False, "Prepare", "Transpose", "Exchange rows and columns, before flips."
    )
    flip_rows: bool = setting(False, "Prepare", "Flip up-down", "Reverse the order of the rows.")
    flip_columns: bool = setting(
        False, "Prepare", "Flip left-right", "Reverse the order of the columns."
    )
    zero_frequency: Literal["auto", "centre", "corner"] = setting(
        "auto",
        "Prepare",
        "Beam stored at",
        "Whether the file has the beam in the middle or split over the corners.",
    )
    frame_values: Literal["auto", "intensities", "amplitudes"] = setting(
        "auto", "Prepare", "Values are", "Whether the file holds intensities or their square roots."
    )
    dark_file: Path | None = setting(
        None, "Prepare", "Dark", "Frames taken with no beam; their mean is subtracted."
    )
    flat_file: Path | None = setting(
        None, "Prepare", "Flat", "The detector's response to even light; frames are divided by it."
    )
    mask_file: Path | None = setting(
        None,
        "Prepare",
        "Mask",
        "An image of the detector in which anything but 0 marks a bad pixel.",
    )
    saturation: float | None = setting(
        None, "Prepare", "Saturation", "Counts at or above this are treated as not measured.", gt=0
    )
    mask_hot_pixels: bool = setting(
        True,
        "Prepare",
        "Mask hot pixels",
        "Mask lone pixels that outshine their neighbours throughout the scan.",
    )
    mask_shapes: tuple[Shape, ...] = setting(
        (), "Drawn", "Masked shapes", "Areas of the detector to ignore, such as a beamstop."
    )
    mask_runs: tuple[tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt], ...] = setting(
        (), "Drawn", "Painted mask", "Painted bad pixels, as (row, first column, length)."
    )

    @model_validator(mode="after")
    def _consistent_loading(self) -> Self:
        if self.energy_kev and self.wavelength_nm:
            raise ValueError("Give energy_kev or wavelength_nm, not both")
        if self.raster and self.positions_file:
            raise ValueError("Give positions_file or raster, not both")
        return self
