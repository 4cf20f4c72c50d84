"""What to simulate."""

from typing import Literal, Self

from pydantic import model_validator

from napari_phebie.model.settings.fields import Options, setting


class SimulationSettings(Options):
    specimen: Literal["diatoms", "chip", "star", "clouds"] = setting(
        "diatoms", "Specimen", "Specimen", "A built-in specimen, drawn afresh for each seed."
    )
    absorption: float = setting(
        0.4,
        "Specimen",
        "Absorption",
        "The fraction of the amplitude lost where it is thickest.",
        ge=0,
        le=1,
    )
    phase_shift_rad: float = setting(
        1.5,
        "Specimen",
        "Phase shift (rad)",
        "The phase lag where it is thickest, in radians.",
        ge=-50,
        le=50,
    )

    probe: Literal["zone-plate", "pinhole", "gaussian"] = setting(
        "zone-plate", "Probe", "Probe", "What shapes the beam."
    )
    frame_size: int = setting(
        96, "Probe", "Frame (px)", "Pixels along a side of a frame.", ge=16, le=2048
    )
    aperture: float = setting(
        0.4,
        "Probe",
        "Aperture",
        "As a fraction of the frame: a pinhole's diameter, a Gaussian's FWHM, "
        "or the diameter of a zone plate's beam on the detector.",
        gt=0.01,
        le=1,
    )
    defocus_um: float = setting(
        500.0,
        "Probe",
        "Defocus (µm)",
        "From the focus, the waist or the pinhole downstream to the sample, in µm.",
        ge=-1e7,
        le=1e7,
    )
    aberration_rad: float = setting(
        0.0,
        "Probe",
        "Aberration (rad)",
        "RMS of a random, smooth phase error in the optic, in radians.",
        ge=0,
        le=20,
    )
    incoherence: float = setting(
        0.0,
        "Probe",
        "Incoherence",
        "The share of the power in two further, incoherent modes.",
        ge=0,
        le=0.6,
    )

    path: Literal["spiral", "jittered", "raster"] = setting(
        "spiral", "Scan", "Path", "A Fermat spiral, or a raster with or without random offsets."
    )
    frames: int = setting(
        256,
        "Scan",
        "Frames",
        "Number of positions; a raster takes the nearest square.",
        ge=4,
        le=1_000_000,
    )
    step_px: float = setting(
        8.0, "Scan", "Step (px)", "Mean distance between neighbours, in pixels.", gt=0, le=2048
    )
    whole_pixels: bool = setting(
        False, "Scan", "Whole pixels", "Round the positions to whole pixels."
    )
    position_error_px: float = setting(
        0.0,
        "Scan",
        "Position error (px)",
        "RMS error of the recorded positions along each axis, in pixels.",
        ge=0,
        le=100,
    )
    photons: float = setting(
        1e6,
        "Scan",
        "Photons a frame",
        "Photons in the beam for each frame, with Poisson noise; 0 for no noise.",
        ge=0,
        le=1e15,
    )
    flicker: float = setting(
        0.0,
        "Scan",
        "Flicker",
        "Relative RMS change of the beam's intensity from frame to frame.",
        ge=0,
        le=1,
    )
    seed: int = setting(0, "Scan", "Seed", "Seed of every random choice.", ge=0, lt=2**31)

    energy_kev: float = setting(
        8.0, "Geometry", "Energy (keV)", "Photon energy, in keV.", gt=0, le=1e4
    )
    distance_m: float = setting(
        1.0, "Geometry", "Distance (m)", "From the sample to the detector, in metres.", gt=0, le=1e3
    )
    detector_pixel_um: float = setting(
        55.0, "Geometry", "Detector pixel (µm)", "Pixel size, in µm.", gt=0, le=1e4
    )

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.frames * self.frame_size**2 > 2**31:
            raise ValueError("That is over 8 GB of frames. Ask for fewer frames or smaller ones")
        if self.frames**0.5 * self.step_px > 8192:
            raise ValueError("That is a field over 8192 pixels wide. Shorten the step")
        return self
