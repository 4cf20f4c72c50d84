"""Settings that turn a scan into a result."""

from pathlib import Path
from typing import Literal, Self

from pydantic import NonNegativeFloat, model_validator

from napari_phebie.model.settings.fields import Options, setting
from napari_phebie.model.shapes import Shape

SolverName = Literal["auto", "phebie-1", "phebie-2", "dm", "raar", "epie"]


class SolvingSettings(Options):
    solver: SolverName = setting(
        "auto",
        "Run",
        "Solver",
        "auto finds the probe, starts fast and finishes with PHeBIE-II. "
        "The others are the paper's algorithms as they stand.",
    )
    iterations: int = setting(
        500,
        "Run",
        "Iterations",
        "The most iterations to run, warm-up included.",
        ge=1,
        le=1_000_000,
    )
    modes: int | None = setting(
        None,
        "Run",
        "Probe modes",
        "Incoherent probe modes; 2 to 5 suit a partly coherent or unsteady beam. "
        "Unset, 1, or as many as an earlier result has.",
        ge=1,
        le=32,
        unset="1",
    )
    refine_positions: bool = setting(
        False, "Run", "Refine positions", "Correct errors of the stage along the way."
    )

    probe_support: tuple[Shape, ...] = setting(
        (), "Drawn", "Probe support", "Shapes, in probe pixels, outside which the probe is 0."
    )
    object_support: tuple[Shape, ...] = setting(
        (), "Drawn", "Object support", "Shapes, in object pixels, that hold the whole specimen."
    )
    outside: Literal["empty", "opaque"] = setting(
        "empty",
        "Constraints",
        "Outside object",
        "What lies outside the object support: empty space (1) or an opaque screen (0).",
    )
    object_kind: Literal["complex", "phase", "real"] = setting(
        "complex",
        "Constraints",
        "Object is",
        "complex absorbs and shifts phase; phase does not absorb; real is real and not negative.",
    )
    object_bounds: tuple[NonNegativeFloat, NonNegativeFloat] | None = setting(
        None,
        "Constraints",
        "Object amplitude",
        "Lowest and highest amplitude of the object, where empty space is 1.",
    )
    probe_max: float | None = setting(
        None,
        "Constraints",
        "Probe limit R",
        "Highest amplitude of the probe, in square roots of counts per pixel.",
        gt=0,
        unset="none",
    )

    start_probe: Literal["auto", "file", "disc", "gaussian", "mean-frame"] = setting(
        "auto",
        "Start",
        "Probe",
        "auto searches for it; a solver other than auto takes the scan file's probe if there is "
        "one.",
    )
    probe_diameter_px: float | None = setting(
        None,
        "Start",
        "Diameter (px)",
        "Diameter of a starting disc, or FWHM of a Gaussian's intensity, in pixels. "
        "Unset, it is searched for.",
        ge=1,
    )
    defocus_um: float | None = setting(
        None,
        "Start",
        "Defocus (µm)",
        "For a mean-frame probe, how far downstream of the focus the sample lies, in µm. "
        "Unset, it is searched for.",
    )
    defocus_px: float | None = setting(
        None,
        "Start",
        "or spread (px)",
        "The defocus of a scan without geometry: the width in pixels to which it spreads the "
        "probe, negative upstream of the focus.",
    )
    probe_from: Path | None = setting(
        None,
        "Start",
        "Probe from",
        "Start from the probe in a result, a ptypy .ptyr, a CXI or an .npy file.",
    )
    fix_probe: bool = setting(False, "Start", "Hold probe fixed", "Reconstruct the object alone.")
    start_object: Literal["flat", "random"] = setting(
        "flat", "Start", "Object", "Start from empty space, or from random amplitudes and phases."
    )
    object_from: Path | None = setting(
        None,
        "Start",
        "Object from",
        "Start from the object in an earlier result of the same field.",
    )
    seed: int = setting(0, "Start", "Seed", "Seed of every random choice.", ge=0, lt=2**31)

    find_orientation: bool = setting(
        False,
        "Beam",
        "Find orientation first",
        "Rank the detector's flips and transposes, and apply the best.",
    )
    subpixel: bool = setting(
        True,
        "Beam",
        "Sub-pixel positions",
        "Use positions as they are, not rounded to whole pixels.",
    )
    intensities: Literal["constant", "monitor", "fit"] = setting(
        "constant",
        "Beam",
        "Beam intensity",
        "Whether the beam's intensity is constant, follows the file's monitor, or is fitted "
        "frame by frame.",
    )

    tolerance: float | None = setting(
        None,
        "Algorithm",
        "Tolerance",
        "Stop once ten iterations improve the misfit by less than this fraction. "
        "Unset, auto decides for itself and the other solvers run every iteration.",
        ge=0,
        lt=1,
    )
    warmup: int | None = setting(
        None,
        "Algorithm",
        "Warm-up",
        "Iterations at the start that leave the probe as it is. Unset, 2, or 1 for auto.",
        ge=0,
        le=100_000,
    )
    alpha: float = setting(
        1.001,
        "Algorithm",
        "alpha",
        "PHeBIE's probe step is 1 / (alpha L). Larger is more cautious.",
        gt=1,
        le=1000,
    )
    beta: float = setting(
        1.001,
        "Algorithm",
        "beta",
        "PHeBIE's object step is 1 / (beta L). Larger is more cautious.",
        gt=1,
        le=1000,
    )
    gamma: float = setting(
        0.0,
        "Algorithm",
        "gamma",
        "How strongly PHeBIE holds exit waves to their last values. The paper's 1e-30 is 0 in "
        "practice.",
        ge=0,
        le=1000,
    )
    eta_probe: float = setting(
        1e-3,
        "Algorithm",
        "eta (probe)",
        "Floor on the probe's L, as a fraction of its largest value.",
        gt=0,
        le=1,
    )
    eta_object: float = setting(
        1e-3,
        "Algorithm",
        "eta (object)",
        "Floor on the object's L, as a fraction of its largest value.",
        gt=0,
        le=1,
    )
    block_size: int = setting(
        1,
        "Algorithm",
        "Block size (px)",
        "For phebie-2, the side in pixels of the squares that share one L.",
        ge=1,
        le=100_000,
    )
    inertia: bool = setting(
        False,
        "Algorithm",
        "Inertia",
        "Speed up a PHeBIE solver by extrapolating; a step that raises the objective is taken "
        "back.",
    )
    inner_iterations: int = setting(
        3,
        "Algorithm",
        "Lambda",
        "For dm and raar, rounds of probe and object updates in an iteration.",
        ge=1,
        le=100,
    )
    relaxation: float = setting(
        0.75,
        "Algorithm",
        "Relaxation",
        "For raar: 1 is the difference map, less is steadier.",
        gt=0,
        le=1,
    )
    rpie: float = setting(
        1.0,
        "Algorithm",
        "rPIE weight",
        "For epie: 1 is ePIE; less takes longer object steps where the probe is dim (rPIE).",
        gt=0,
        le=1,
    )

    threads: int | None = setting(
        None, "Computer", "Threads", "Threads to use. Unset, one a core, up to 16.", ge=1, le=1024
    )
    memory_gb: float | None = setting(
        None,
        "Computer",
        "Memory (GB)",
        "Memory for a run's arrays, in GB; a larger scan is worked through in pieces. "
        "Unset, 70% of what is free.",
        gt=0,
    )
    checkpoint_seconds: float = setting(
        60.0,
        "Computer",
        "Checkpoint (s)",
        "Seconds between checkpoints; 0 for none.",
        ge=0,
        le=86_400,
    )
    scheduler: str | None = setting(
        None,
        "Computer",
        "Dask scheduler",
        "Address of a dask.distributed scheduler whose workers share the work.",
        unset="none",
    )

    @property
    def effective_gamma(self) -> float:
        """0 where single precision could not tell the difference."""
        return self.gamma if self.gamma > 1e-8 else 0.0

    @model_validator(mode="after")
    def _consistent_solving(self) -> Self:
        if self.object_bounds and not self.object_bounds[0] <= self.object_bounds[1] > 0:
            raise ValueError("object_bounds takes the lower bound, then an upper one above 0")
        if self.defocus_um is not None and self.defocus_px is not None:
            raise ValueError("Give defocus_um or defocus_px, not both")
        return self
