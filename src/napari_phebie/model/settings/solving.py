"""Settings that turn a scan into a result."""

from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, NonNegativeFloat, model_validator

from napari_phebie.model.settings.fields import (
    Condition,
    Demand,
    Description,
    Effect,
    Options,
    Section,
)
from napari_phebie.model.shapes import Shape

SolverName = Literal["auto", "phebie-1", "phebie-2", "dm", "raar", "epie"]
PHEBIE = ("auto", "phebie-1", "phebie-2")
_AUTO = ("auto",)
_DOUGLAS_RACHFORD = ("dm", "raar")

_RUN, _BEAM, _ALGORITHM = Section("Run"), Section("Beam"), Section("Algorithm")
_CONSTRAINTS = Section("Constraints", Effect.PRIORS)
_AFRESH = Condition(lambda given: not given.continues, "The run goes on from an earlier result.")
_START = Section("Start", Effect.START)
_INSTRUMENT = Section("Instrument")
_CAMERA = Section("Camera", Effect.START)
_RECORD = Section("Record", Effect.RECORD)
_COMPUTER = Section("Computer", Effect.MACHINE)


def _used_by(*solvers: str, anyway: tuple[Any, ...] = ()) -> Condition:
    reason = f"Used only by {', '.join(solvers)}."
    return Condition(lambda given: given.solver in solvers, reason, anyway)


def _probe_is(*kinds: str, otherwise: str) -> Condition:
    return Condition(lambda given: given.start_probe in ("auto", *kinds), otherwise)


_PIXEL_WISE = _used_by("auto", "phebie-2", *_DOUGLAS_RACHFORD)
_IN_SUPPORT = Condition(lambda given: given.object_support, "Used only with an object support.")
_ABSORBS = Condition(lambda given: given.object_kind != "phase", "A phase object has amplitude 1.")
_FREE_PROBE = Condition(lambda given: not given.fix_probe, "The probe is held fixed.")
_GUESSED = Condition(lambda given: not given.probe_from, "The probe comes from a file.")
_NO_DEFOCUS = Condition(
    lambda given: given.start_probe != "auto" or given.defocus_um is given.defocus_px is None,
    "A defocus is given, which makes a mean-frame probe.",
)
_ROUND_PROBE = (
    _AFRESH,
    _GUESSED,
    _probe_is("disc", "gaussian", otherwise="Used only for a disc or a Gaussian."),
    _NO_DEFOCUS,
)
_MEAN_FRAME = (
    _AFRESH,
    Condition(
        lambda given: not given.probe_from or given.probe_is_aperture is not False,
        _GUESSED.otherwise,
    ),
    _probe_is("mean-frame", otherwise="Used only for a mean-frame probe."),
)
_NEW_OBJECT = Condition(lambda given: not given.object_from, "The object comes from a file.")
_NOT_FOR_AUTO = Condition(
    lambda given: given.solver != "auto", "auto always uses it.", anyway=(True,)
)
_FITTING = Demand("fit intensities", PHEBIE, lambda value: value == "fit")
_POISSON = Demand("use the Poisson likelihood", PHEBIE, lambda value: value == "poisson")
_VARYING = Demand("fit a varying probe", PHEBIE, lambda value: (value or 1) > 1)
_SLICING = Demand("use slices", PHEBIE, lambda value: (value or 1) > 1)
_SLICED = Condition(
    lambda given: given.slice_count > 1 or given.leaves_open("slices"),
    "Used only with several slices.",
)


def serves_any_solver(setting: Description) -> bool:
    return setting.effect == Effect.SCAN or setting.section == _CAMERA.title


def _number_or_auto(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    with suppress(TypeError, ValueError):
        if 0 <= float(value) < inf:
            return float(value)
    raise ValueError("Input should be auto, or a number that is not negative")


Strength = Annotated[float | Literal["auto"], BeforeValidator(_number_or_auto)]

MOST_MODES = 32


class SolvingSettings(Options):
    solver: SolverName = _RUN("auto", "Solver", effect=Effect.START)
    """auto finds the probe and the instrument's flaws, and fits them by an accelerated PHeBIE-II.
    The others are the paper's algorithms as they stand."""
    iterations: int = _RUN(500, "Iterations", ge=1, le=1_000_000, effect=Effect.LENGTH)
    """The most iterations to run, warm-up included."""
    modes: int | None = _RUN(None, "Probe modes", ge=1, le=MOST_MODES, ideal=1)
    """Incoherent probe modes; 2 to 5 suit a partly coherent or unsteady beam. Unset, auto
    chooses, and other solvers take 1 or as many as an earlier result has."""
    refine_positions: bool | None = _RUN(
        None, "Refine positions", demand=Demand("refine positions", PHEBIE), ideal=False
    )
    """Correct errors of the stage along the way."""
    estimate_error: bool | None = _RUN(None, "Measure the error", effect=Effect.LENGTH)
    """After the run, reconstruct two halves of the scan, and measure the picture's error and
    resolution by how they differ. Unset, only auto does."""
    follow: bool = _RUN(False, "Follow the scan", effect=Effect.LENGTH)
    """The scan is still being written: show the picture as it grows, and converge at its end."""

    probe_support: tuple[Shape, ...] = _CONSTRAINTS((), "Probe support", drawn_on="probe")
    """Shapes, in probe pixels, outside which the probe is 0."""
    object_support: tuple[Shape, ...] = _CONSTRAINTS((), "Object support", drawn_on="object")
    """Shapes, in object pixels, that hold the whole specimen."""
    outside: Literal["empty", "opaque"] = _CONSTRAINTS("empty", "Outside object", needs=_IN_SUPPORT)
    """What lies outside the object support: empty space (1) or an opaque screen (0)."""
    object_kind: Literal["complex", "phase", "real"] = _CONSTRAINTS("complex", "Object is")
    """complex absorbs and shifts phase; phase does not absorb; real is real and not negative."""
    object_bounds: tuple[NonNegativeFloat, NonNegativeFloat] | None = _CONSTRAINTS(
        None, "Object amplitude", needs=_ABSORBS
    )
    """Lowest and highest amplitude of the object, where empty space is 1."""
    probe_max: float | None = _CONSTRAINTS(None, "Probe limit R", gt=0, unset="none")
    """Highest amplitude of the probe, in square roots of counts per pixel."""

    start_probe: Literal["auto", "file", "disc", "gaussian", "mean-frame"] = _START(
        "auto", "Probe", needs=(_AFRESH, _GUESSED)
    )
    """auto searches for it; a solver other than auto takes the scan file's probe if there is
    one."""
    probe_diameter_px: float | None = _START(None, "Diameter (px)", ge=1, needs=_ROUND_PROBE)
    """Diameter of a starting disc, or FWHM of a Gaussian's intensity, in pixels. Unset, it is
    searched for."""
    defocus_um: float | None = _START(None, "Defocus (µm)", needs=_MEAN_FRAME)
    """For a mean-frame probe, how far downstream of the focus the sample lies, in µm. Unset, it is
    searched for."""
    defocus_px: float | None = _START(None, "or spread (px)", needs=_MEAN_FRAME)
    """The defocus of a scan without geometry: the width in pixels to which it spreads the probe,
    negative upstream of the focus."""
    probe_from: Path | None = _START(None, "Probe from", unset="none", needs=_AFRESH)
    """Start from the probe in a result, a ptypy .ptyr, a CXI or an .npy file; or from a diffraction
    pattern taken without a specimen, whose defocus is then searched for."""
    fix_probe: bool = _START(False, "Hold probe fixed")
    """Reconstruct the object alone."""
    start_object: Literal["flat", "random", "deflections"] | None = _START(
        None, "Object", ideal="flat", needs=(_AFRESH, _NEW_OBJECT)
    )
    """Start from empty space, from random values, or from the phase that the frames' deflections
    add up to, which suits many turns of phase."""
    object_from: Path | None = _START(None, "Object from", unset="none", needs=_AFRESH)
    """Start from the object in an earlier result of the same field."""
    seed: int = _START(0, "Seed", ge=0, lt=2**31)
    """Seed of every random choice."""

    find_orientation: bool | None = _BEAM(
        None,
        "Find orientation",
        effect=Effect.START,
        ideal=False,
        needs=_AFRESH._replace(anyway=(False,)),
    )
    """Rank the detector's flips and transposes first, and apply the best. Unset, auto looks into
    them if the scan calls for it and no flip is set."""
    subpixel: bool = _BEAM(
        True, "Sub-pixel positions", needs=_used_by(*PHEBIE, *_DOUGLAS_RACHFORD, anyway=(False,))
    )
    """Use positions as they are, not rounded to whole pixels."""
    intensities: Literal["constant", "monitor", "fit"] | None = _BEAM(
        None, "Beam intensity", effect=Effect.START, demand=_FITTING, ideal="constant"
    )
    """Whether the beam's intensity is constant, follows the file's monitor, or is fitted frame by
    frame."""

    instrument: Literal["auto", "ideal"] = _INSTRUMENT(
        "auto", "Instrument", effect=Effect.START, needs=_used_by("auto", anyway=("ideal",))
    )
    """auto chooses from the data whatever is left unset. ideal adds nothing unasked."""
    noise: Literal["amplitude", "poisson"] | None = _INSTRUMENT(
        None, "Noise", demand=_POISSON, ideal="amplitude"
    )
    """The likelihood. amplitude is the paper's least squares; poisson makes better use of few
    photons, and includes a camera's read noise."""
    background: bool | None = _INSTRUMENT(
        None, "Fit a background", ideal=False, demand=Demand("fit a background", PHEBIE)
    )
    """Fit haze and stray light that is the same in every frame."""
    detector_blur: bool | None = _INSTRUMENT(
        None, "Fit detector blur", ideal=False, demand=Demand("fit the detector's blur", PHEBIE)
    )
    """Fit the width of the detector's point spread, up to 2 pixels."""
    fit_flat_field: bool | None = _INSTRUMENT(
        None, "Fit a flat field", ideal=False, demand=Demand("fit a flat field", _AUTO)
    )
    """Fit the sensitivity of each detector pixel."""
    fit_threshold: bool | None = _INSTRUMENT(
        None, "Fit a threshold", ideal=False, demand=Demand("fit a threshold", _AUTO)
    )
    """Fit the level below which pixels read 0, as in 8-bit frames or those with a cut-off."""
    dead_time: bool | None = _INSTRUMENT(
        None, "Fit dead time", ideal=False, demand=Demand("fit a dead time", _AUTO)
    )
    """Fit the counts that bright pixels lose."""
    afterglow: bool | None = _INSTRUMENT(
        None, "Fit afterglow", ideal=False, demand=Demand("fit an afterglow", _AUTO)
    )
    """Fit the share of each frame that stays on in the next."""
    bandwidth: bool | None = _INSTRUMENT(
        None, "Fit bandwidth", ideal=False, demand=Demand("fit a bandwidth", _AUTO)
    )
    """Fit the beam's spread of wavelengths, which smears far-field patterns outward."""
    stage_matrix: bool | None = _INSTRUMENT(
        None, "Fit stage matrix", demand=Demand("fit the stage's matrix alone", _AUTO)
    )
    """Fit the scale of each axis, the angle and the shear. Unset, it follows refine_positions."""
    pointing_drift: bool | None = _INSTRUMENT(
        None, "Fit pointing", ideal=False, demand=Demand("fit the beam's pointing", _AUTO)
    )
    """Fit the beam's direction in each frame."""
    focus_drift: bool | None = _INSTRUMENT(
        None, "Fit focus", ideal=False, demand=Demand("fit the beam's focus", _AUTO)
    )
    """Fit the distance from the focus in each frame."""
    descan: bool | None = _INSTRUMENT(
        None, "Fit descan", ideal=False, demand=Demand("fit a descan", _AUTO)
    )
    """Take a pattern that slides with the scan for the microscope's doing, and not for a curved
    specimen. Unset, auto looks for it only with electrons."""
    varying_probe: int | None = _INSTRUMENT(
        None,
        "Basis probes",
        ideal=1,
        ge=1,
        le=16,
        demand=_VARYING,
        needs=_FREE_PROBE._replace(anyway=(1,)),
    )
    """For a beam that drifts, mix each frame's probe from this many; 3 or 4 suit most. 1 is a
    steady beam."""
    smoothing: Strength | None = _INSTRUMENT(
        None, "Smoothing", ideal=0.0, demand=Demand("smooth the object", PHEBIE)
    )
    """Strength of a prior that smooths noise and keeps edges; about 0.2 suits photon counts. auto
    lets the data set it."""
    slices: int | None = _INSTRUMENT(None, "Slices", ideal=1, ge=1, le=128, demand=_SLICING)
    """For a specimen thicker than the depth of field, the number of slices that the beam goes
    through in turn."""
    slice_spacing_um: float | None = _INSTRUMENT(None, "Slice spacing (µm)", gt=0, needs=_SLICED)
    """From one slice to the next, in µm. Unset, it is found."""
    refine_spacing: bool | None = _INSTRUMENT(
        None, "Refine spacing", needs=_SLICED._replace(anyway=(False,))
    )
    """Fit the slices' spacing along the way. Unset, only if none is given."""
    find_bad_frames: bool = _INSTRUMENT(
        True, "Find bad frames", effect=Effect.START, needs=_used_by(*PHEBIE, anyway=(False,))
    )
    """Give no weight to frames that no model explains, and name them."""

    counts_per_photon: float | None = _CAMERA(None, "Counts a photon", gt=0, ideal=1.0)
    """The detector's gain: what one photon adds to a pixel's value."""
    offset: float | None = _CAMERA(None, "Offset (counts)", ideal=0.0)
    """What a stored pixel reads in the dark, after any dark frame is subtracted."""
    read_noise: float | None = _CAMERA(None, "Read noise (counts)", ge=0)
    """RMS noise of a stored pixel in the dark. Unset, it is measured from the values below the
    offset."""
    find_bad_pixels: bool = _CAMERA(True, "Find bad pixels")
    """Find dead pixels and gaps stored as 0, hot pixels, clipped counts and cosmic-ray hits."""

    tolerance: float | None = _ALGORITHM(None, "Tolerance", ge=0, lt=1, effect=Effect.LENGTH)
    """Stop once ten iterations improve the misfit by less than this fraction. Unset, auto decides
    for itself and the other solvers run every iteration."""
    warmup: int | None = _ALGORITHM(
        None, "Warm-up", ge=0, le=100_000, needs=_FREE_PROBE._replace(anyway=(0,))
    )
    """Iterations at the start that leave the probe as it is. Unset, 2, or at most 1 for auto."""
    alpha: float = _ALGORITHM(1.001, "alpha", gt=1, le=1000, needs=(_used_by(*PHEBIE), _FREE_PROBE))
    """PHeBIE's probe step is 1 / (alpha L). Larger is more cautious."""
    beta: float = _ALGORITHM(1.001, "beta", gt=1, le=1000, needs=_used_by(*PHEBIE))
    """PHeBIE's object step is 1 / (beta L). Larger is more cautious."""
    gamma: float = _ALGORITHM(0.0, "gamma", ge=0, le=1000, needs=_used_by("phebie-1", "phebie-2"))
    """How strongly PHeBIE holds exit waves to their last values. The paper's 1e-30 is 0 in
    practice."""
    eta_probe: float = _ALGORITHM(1e-3, "eta (probe)", gt=0, le=1, needs=(_PIXEL_WISE, _FREE_PROBE))
    """Floor on the probe's L, as a fraction of its largest value."""
    eta_object: float = _ALGORITHM(1e-3, "eta (object)", gt=0, le=1, needs=_PIXEL_WISE)
    """Floor on the object's L, as a fraction of its largest value."""
    block_size: int = _ALGORITHM(
        1, "Block size (px)", ge=1, le=100_000, needs=_used_by("auto", "phebie-2")
    )
    """For phebie-2, the side in pixels of the squares that share one L."""
    inertia: bool = _ALGORITHM(
        False, "Inertia", needs=(_NOT_FOR_AUTO, _used_by("phebie-1", "phebie-2"))
    )
    """Speed up a PHeBIE solver by extrapolating; a step that raises the objective is taken back."""
    inner_iterations: int = _ALGORITHM(
        3, "Lambda", ge=1, le=100, needs=(_used_by(*_DOUGLAS_RACHFORD), _FREE_PROBE)
    )
    """For dm and raar, rounds of probe and object updates in an iteration."""
    relaxation: float = _ALGORITHM(0.75, "Relaxation", gt=0, le=1, needs=_used_by("raar"))
    """For raar: 1 is the difference map, less is steadier."""
    rpie: float = _ALGORITHM(1.0, "rPIE weight", gt=0, le=1, needs=_used_by("epie"))
    """For epie: 1 is ePIE; less takes longer object steps where the probe is dim (rPIE)."""

    chosen: tuple[str, ...] = _RECORD((), "Chosen by auto")
    """Names of the settings that auto chose. A run fills it in."""

    threads: int | None = _COMPUTER(None, "Threads", ge=1, le=1024)
    """Threads to use. Unset, one a core, up to 16."""
    device: Literal["cpu", "cuda", "mps"] = _COMPUTER("cpu", "Device")
    """cuda and mps work on a GPU, through PyTorch."""
    memory_gb: float | None = _COMPUTER(None, "Memory (GB)", gt=0)
    """Memory for a run's arrays, in GB; a larger scan is worked through in pieces. Unset, 70% of
    what is free."""
    checkpoint_seconds: float = _COMPUTER(
        60.0, "Checkpoint (s)", ge=0, le=86_400, effect=Effect.LENGTH
    )
    """Seconds between checkpoints; 0 for none."""
    follow_idle_s: float = _COMPUTER(
        60.0, "Scan ends after (s)", gt=0, le=1e6, effect=Effect.LENGTH
    )
    """Seconds without a new frame after which a scan that is followed has ended."""
    scheduler: str | None = _COMPUTER(None, "Dask scheduler", unset="none")
    """Address of a dask.distributed scheduler whose workers share the work."""

    def replace(self, **changes: Any) -> Self:
        """A validated copy. Another solver keeps only those of `auto`'s choices that it can use."""
        kept = [
            one for one in self.chosen if changes.get(one, getattr(self, one)) == getattr(self, one)
        ]
        if changes.get("solver", self.solver) != "auto":
            described = self.describe()
            dropped = {
                one: described[one].default for one in kept if not serves_any_solver(described[one])
            }
            changes, kept = dropped | changes, [one for one in kept if one not in dropped]
        return super().replace(**{"chosen": tuple(kept)} | changes)

    def choosing(self, choices: dict[str, Any]) -> Self:
        return self.replace(**choices, chosen=tuple(dict.fromkeys((*self.chosen, *choices))))

    @property
    def unchosen(self) -> Self:
        """As they were before `auto`'s choices."""
        return self.replace(**{one: self.describe()[one].default for one in self.chosen}, chosen=())

    def leaves_open(self, name: str) -> bool:
        """Whether `auto` may choose that setting."""
        return self.chooses_model and getattr(self, name) is None

    @property
    def chooses_model(self) -> bool:
        return self.solver == self.instrument == "auto"

    @property
    def measures_error(self) -> bool:
        return self.solver == "auto" if self.estimate_error is None else self.estimate_error

    @property
    def likelihood(self) -> str:
        return self.noise or "amplitude"

    @property
    def basis_probes(self) -> int:
        return 1 if self.fix_probe else self.varying_probe or 1

    @property
    def slice_count(self) -> int:
        return self.slices or 1

    @property
    def refines_spacing(self) -> bool:
        return self.slice_spacing_um is None if self.refine_spacing is None else self.refine_spacing

    @property
    def gain(self) -> float:
        return self.counts_per_photon or 1.0

    @property
    def effective_gamma(self) -> float:
        """0 where single precision could not tell the difference."""
        return self.gamma if self.gamma > 1e-8 and self.solver != "auto" else 0.0

    @property
    def effective_tolerance(self) -> float:
        return 0.0 if self.stops_by_itself else self.tolerance or 0.0

    @property
    def stops_by_itself(self) -> bool:
        return self.solver == "auto" and (self.tolerance is None or "tolerance" in self.chosen)

    @property
    def rehearses(self) -> bool:
        """A probe that `auto` has searched for is fitted to a few frames already. One that it is
        given gets the same, in place of a warm-up."""
        given = (self.probe_from, self.probe_diameter_px, self.defocus_um, self.defocus_px)
        is_given = self.start_probe != "auto" or any(one is not None for one in given)
        is_free = self.warmup is None and not (self.fix_probe or self.object_from)
        return self.solver == "auto" and is_given and is_free and self.slice_count == 1

    @property
    def effective_warmup(self) -> int:
        usual = int(not self.rehearses) if self.solver == "auto" else 2
        return usual if self.warmup is None else self.warmup

    @property
    def needs_stored_exit_waves(self) -> bool:
        """Otherwise they are a function of probe and object, and can be made again."""
        return self.solver in _DOUGLAS_RACHFORD or self.effective_gamma > 0

    @property
    def screens_frames(self) -> bool:
        return self.find_bad_frames and self.solver in PHEBIE

    @property
    def rounds_positions(self) -> bool:
        return not self.subpixel or self.solver == "epie"

    @model_validator(mode="after")
    def _consistent_solving(self) -> Self:
        if self.object_bounds and not self.object_bounds[0] <= self.object_bounds[1] > 0:
            raise ValueError("object_bounds takes the lower bound, then an upper one above 0")
        if unknown := set(self.chosen) - set(type(self).model_fields):
            raise ValueError(f"chosen names no such setting as {min(unknown)}")
        if self.defocus_um is not None and self.defocus_px is not None:
            raise ValueError("Give defocus_um or defocus_px, not both")
        return self
