"""What to simulate."""

from typing import Literal, Self

from pydantic import model_validator

from napari_phebie.model.settings.fields import Options, Section

_SPECIMEN, _PROBE, _SCAN, _GEOMETRY = map(Section, ("Specimen", "Probe", "Scan", "Geometry"))


class SimulationSettings(Options):
    specimen: Literal["diatoms", "chip", "star", "clouds"] = _SPECIMEN("diatoms", "Specimen")
    """A built-in specimen, drawn afresh for each seed."""
    absorption: float = _SPECIMEN(0.4, "Absorption", ge=0, le=1)
    """The fraction of the amplitude lost where it is thickest."""
    phase_shift_rad: float = _SPECIMEN(1.5, "Phase shift (rad)", ge=-50, le=50)
    """The phase lag where it is thickest, in radians."""

    probe: Literal["zone-plate", "pinhole", "gaussian"] = _PROBE("zone-plate", "Probe")
    """What shapes the beam."""
    frame_size: int = _PROBE(96, "Frame (px)", ge=16, le=2048)
    """Pixels along a side of a frame."""
    aperture: float = _PROBE(0.4, "Aperture", gt=0.01, le=1)
    """As a fraction of the frame: a pinhole's diameter, a Gaussian's FWHM, or the diameter of a
    zone plate's beam on the detector."""
    defocus_um: float = _PROBE(500.0, "Defocus (µm)", ge=-1e7, le=1e7)
    """From the focus, the waist or the pinhole downstream to the sample, in µm."""
    aberration_rad: float = _PROBE(0.0, "Aberration (rad)", ge=0, le=20)
    """RMS of a random, smooth phase error in the optic, in radians."""
    incoherence: float = _PROBE(0.0, "Incoherence", ge=0, le=0.6)
    """The share of the power in two further, incoherent modes."""

    path: Literal["spiral", "jittered", "raster"] = _SCAN("spiral", "Path")
    """A Fermat spiral, or a raster with or without random offsets."""
    frames: int = _SCAN(256, "Frames", ge=4, le=1_000_000)
    """Number of positions; a raster takes the nearest square."""
    step_px: float = _SCAN(8.0, "Step (px)", gt=0, le=2048)
    """Mean distance between neighbours, in pixels."""
    whole_pixels: bool = _SCAN(False, "Whole pixels")
    """Round the positions to whole pixels."""
    position_error_px: float = _SCAN(0.0, "Position error (px)", ge=0, le=100)
    """RMS error of the recorded positions along each axis, in pixels."""
    photons: float = _SCAN(1e6, "Photons a frame", ge=0, le=1e15)
    """Photons in the beam for each frame, with Poisson noise; 0 for no noise."""
    flicker: float = _SCAN(0.0, "Flicker", ge=0, le=1)
    """Relative RMS change of the beam's intensity from frame to frame."""
    seed: int = _SCAN(0, "Seed", ge=0, lt=2**31)
    """Seed of every random choice."""

    energy_kev: float = _GEOMETRY(8.0, "Energy (keV)", gt=0, le=1e4)
    """Photon energy, in keV."""
    distance_m: float = _GEOMETRY(1.0, "Distance (m)", gt=0, le=1e3)
    """From the sample to the detector, in metres."""
    detector_pixel_um: float = _GEOMETRY(55.0, "Detector pixel (µm)", gt=0, le=1e4)
    """Pixel size, in µm."""

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.frames * self.frame_size**2 > 2**31:
            raise ValueError("That is over 8 GB of frames. Ask for fewer frames or smaller ones")
        if self.frames**0.5 * self.step_px > 8192:
            raise ValueError("That is a field over 8192 pixels wide. Shorten the step")
        return self
