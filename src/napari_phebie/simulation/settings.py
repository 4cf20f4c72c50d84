"""What to simulate."""

from typing import Literal, Self

from pydantic import model_validator

from napari_phebie.model.settings.fields import Options, Section

_SPECIMEN, _PROBE, _SCAN, _GEOMETRY = map(Section, ("Specimen", "Probe", "Scan", "Geometry"))
_BEAM, _STAGE, _DETECTOR = map(Section, ("Beam flaws", "Stage flaws", "Detector flaws"))
_SERIES = Section("Series")


class SimulationSettings(Options):
    specimen: Literal["diatoms", "chip", "star", "clouds", "crystal"] = _SPECIMEN(
        "diatoms", "Specimen"
    )
    """A built-in specimen, drawn afresh for each seed."""
    absorption: float = _SPECIMEN(0.4, "Absorption", ge=0, le=1)
    """The fraction of the amplitude lost where it is thickest."""
    phase_shift_rad: float = _SPECIMEN(1.5, "Phase shift (rad)", ge=-50, le=50)
    """The phase lag where it is thickest, in radians."""
    slices: int = _SPECIMEN(1, "Slices", ge=1, le=128)
    """Screens one behind another, which share the absorption and the phase. Each has a picture of
    its own, except in a crystal."""
    slice_spacing_um: float = _SPECIMEN(150.0, "Slice spacing (µm)", gt=0, le=1e7)
    """From one screen to the next, in µm."""

    probe: Literal["zone-plate", "pinhole", "gaussian", "vortex", "speckled"] = _PROBE(
        "zone-plate", "Probe"
    )
    """What shapes the beam. A vortex and a speckled beam are focused, as a zone plate's is."""
    frame_size: int = _PROBE(96, "Frame (px)", ge=16, le=2048)
    """Pixels along a side of a frame."""
    aperture: float = _PROBE(0.4, "Aperture", gt=0.01, le=1)
    """As a fraction of the frame: a pinhole's diameter, a Gaussian's FWHM, or the diameter of a
    zone plate's beam on the detector."""
    defocus_um: float = _PROBE(500.0, "Defocus (µm)", ge=-1e7, le=1e7)
    """From the focus, the waist or the pinhole downstream to the sample, in µm."""
    astigmatism_um: float = _PROBE(0.0, "Astigmatism (µm)", ge=-1e7, le=1e7)
    """How much more the defocus is down the frame, and how much less across it, in µm."""
    aberration_rad: float = _PROBE(0.0, "Aberration (rad)", ge=0, le=20)
    """RMS of a random, smooth phase error in the optic, in radians."""

    path: Literal["spiral", "jittered", "raster"] = _SCAN("spiral", "Path")
    """A Fermat spiral, or a raster with or without random offsets."""
    frames: int = _SCAN(256, "Frames", ge=4, le=1_000_000)
    """Number of positions; a raster takes the nearest square."""
    step_px: float = _SCAN(8.0, "Step (px)", gt=0, le=2048)
    """Mean distance between neighbours, in pixels."""
    whole_pixels: bool = _SCAN(False, "Whole pixels")
    """Round the positions to whole pixels."""
    photons: float = _SCAN(1e6, "Photons a frame", ge=0, le=1e15)
    """Photons in the beam for each frame, with Poisson noise; 0 for no noise."""
    seed: int = _SCAN(0, "Seed", ge=0, lt=2**31)
    """Seed of every random choice."""

    energy_kev: float = _GEOMETRY(8.0, "Energy (keV)", gt=0, le=1e4)
    """Photon energy, in keV."""
    distance_m: float = _GEOMETRY(1.0, "Distance (m)", gt=0, le=1e3)
    """From the sample to the detector, in metres."""
    detector_pixel_um: float = _GEOMETRY(55.0, "Detector pixel (µm)", gt=0, le=1e4)
    """Pixel size, in µm."""
    focus_distance_mm: float | None = _GEOMETRY(
        None, "Near field: focus (mm)", gt=0, le=1e6, unset="far field"
    )
    """Record holograms, with the sample this far behind a focus, in mm. The beam is then a
    mottled one that fills the frame."""

    incoherence: float = _BEAM(0.0, "Incoherence", ge=0, le=0.6)
    """The share of the power in two further, incoherent modes."""
    flicker: float = _BEAM(0.0, "Flicker", ge=0, le=1)
    """Relative RMS change of the beam's intensity from frame to frame."""
    decay: float = _BEAM(0.0, "Decay", ge=0, le=0.99)
    """The share of its intensity that the beam has lost by the last frame."""
    focus_drift_um: float = _BEAM(0.0, "Focus drift (µm)", ge=-1e7, le=1e7)
    """How much the defocus grows from the first frame to the last, in µm."""
    pointing_drift_px: float = _BEAM(0.0, "Pointing drift (px)", ge=0, le=20)
    """RMS wander of the beam on a far-field detector along each axis, in pixels."""

    position_error_px: float = _STAGE(0.0, "Position error (px)", ge=0, le=100)
    """RMS error of the recorded positions along each axis, in pixels."""
    position_drift_px: float = _STAGE(0.0, "Position drift (px)", ge=0, le=100)
    """The same for an error that changes slowly."""
    scan_angle_deg: float = _STAGE(0.0, "Scan turned by (°)", ge=-360, le=360)
    """The angle between the stage's axes and the detector's, in degrees."""
    scale_error: float = _STAGE(0.0, "Scale error", ge=-0.5, le=0.5)
    """The share by which recorded steps are too long, as with a wrong distance."""
    vibration_px: float = _STAGE(0.0, "Vibration (px)", ge=0, le=3)
    """RMS motion within an exposure along each axis, in pixels."""
    fly_scan: float = _STAGE(0.0, "Fly scan", ge=0, le=1)
    """The share of a step that the stage travels, along a row, within an exposure."""

    transpose: bool = _DETECTOR(False, "Transposed")
    """Store the frames so that the setting of this name is needed to read them."""
    flip_rows: bool = _DETECTOR(False, "Flipped up-down")
    """Store the frames upside down."""
    flip_columns: bool = _DETECTOR(False, "Flipped left-right")
    """Store the frames mirrored."""
    background: float = _DETECTOR(0.0, "Background", ge=0, le=10)
    """Haze and a streak, as a share of the beam's photons."""
    blur_px: float = _DETECTOR(0.0, "Blur (px)", ge=0, le=2)
    """Standard deviation of the detector's point spread, in pixels."""
    counts_per_photon: float = _DETECTOR(1.0, "Counts a photon", gt=0, le=1e6)
    """A camera's gain."""
    offset: float = _DETECTOR(0.0, "Offset (counts)", ge=0, le=1e6)
    """What a pixel reads in the dark."""
    read_noise: float = _DETECTOR(0.0, "Read noise (counts)", ge=0, le=1e6)
    """RMS noise of a pixel in the dark."""
    dead_pixels: float = _DETECTOR(0.0, "Dead pixels", ge=0, le=0.5)
    """The share of pixels that read 0, with no mask to say so."""
    gap_px: int = _DETECTOR(0, "Gap (px)", ge=0, le=64)
    """Rows beside the beam that read 0, as between two modules."""
    saturation: float = _DETECTOR(0.0, "Saturation", ge=0, le=0.99)
    """The share of a usual frame's peak that is lost to clipping."""
    cosmic_rays: float = _DETECTOR(0.0, "Cosmic rays a frame", ge=0, le=10)
    """Mean number of hits, each as bright as the beam's peak."""
    wild_frames: int = _DETECTOR(0, "Wild frames", ge=0, le=10_000)
    """Frames that are, in turn, far too bright, half exposed, taken elsewhere, or noise."""

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.frames * self.frame_size**2 > 2**31:
            raise ValueError("That is over 8 GB of frames. Ask for fewer frames or smaller ones")
        if self.frames**0.5 * self.step_px > 8192:
            raise ValueError("That is a field over 8192 pixels wide. Shorten the step")
        if self.wild_frames > self.frames // 2 or self.gap_px > self.frame_size // 4:
            raise ValueError("At most half the frames can be wild, and a quarter of the rows a gap")
        return self


class SeriesSimulation(SimulationSettings):
    series: Literal["rotation", "energy", "tiles", "time"] | None = _SERIES(None, "Series")
    """Make a series of this kind, as a folder of scans."""
    scans: int | None = _SERIES(None, "Scans", ge=2, le=10_000)
    """The number of scans in the series. Unset, 60 views, 4 tiles, or else 12."""
    wander_px: float = _SERIES(3.0, "Wander (px)", ge=0, le=20)
    """RMS error of the stage from one scan to the next, along each axis, in pixels."""
    flux_change: float = _SERIES(0.25, "Flux change", ge=0, le=0.9)
    """The share by which the scans' fluxes differ."""
    pointing_change_px: float = _SERIES(0.3, "Pointing change (px)", ge=0, le=10)
    """RMS move of the beam on the detector from one scan to the next, in pixels."""
    off_axis_px: float = _SERIES(0.0, "Off the axis (px)", ge=0, le=1000)
    """How far a turning specimen stands from the axis, in pixels."""

    @property
    def count(self) -> int:
        return self.scans or {"rotation": 60, "tiles": 4}.get(self.series or "", 12)
