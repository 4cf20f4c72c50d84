"""What was done, as a paragraph for a paper."""

from importlib.metadata import version

from napari_phebie.model.arrays import size_of
from napari_phebie.model.geometry import format_length
from napari_phebie.model.look import Look
from napari_phebie.model.result import Result
from napari_phebie.model.words import counted, rounded
from napari_phebie.report.replay import as_command
from napari_phebie.report.summary import describe_geometry

CITATION = (
    "R. Hesse, D. R. Luke, S. Sabach and M. K. Tam, Proximal heterogeneous block "
    "implicit-explicit method and application to blind ptychographic diffraction imaging, SIAM "
    "J. Imaging Sciences 8(1):426-457, 2015."
)
_STARTED = "Started from"
_SOLVERS = {
    "auto": (
        "a limited-memory quasi-Newton fit that is preconditioned by the step of PHeBIE-II [1] and "
        "may begin with ePIE-like sweeps"
    ),
    "phebie-1": "PHeBIE-I [1]",
    "phebie-2": "PHeBIE-II [1]",
    "dm": "the difference map",
    "raar": "relaxed averaged alternating reflections",
    "epie": "ePIE",
}


def methods_of(result: Result, look: Look) -> str:
    """With the command that repeats the run, if its scan has a file."""
    settings, count = result.settings, counted(result.iterations, "iteration")
    solvers = dict.fromkeys([*(one.solver for _, one in result.earlier_legs), settings.solver])
    likelihood = "Poisson" if settings.likelihood == "poisson" else "least-squares amplitude"
    start = next((one for one in result.notes if one.startswith(_STARTED)), "")
    sentences = [
        _scan(result),
        f"Probe and object were reconstructed with napari-phebie {version('napari-phebie')}, in "
        f"{count} of {', then '.join(map(_SOLVERS.__getitem__, solvers))}, with a {likelihood} "
        "likelihood.",
        start.replace(_STARTED, "The run started from"),
        f"The object's pixel is {format_length(result.pixel_m[1])}." if result.pixel_m else "",
        _listed("The model included", _terms(result)),
        f"{int(result.left_out.sum())} frames were left out." * bool(result.left_out.any()),
        describe_look(look),
        _measurement(result),
    ]
    parts = [" ".join(filter(None, sentences))]
    parts += [f"[1] {CITATION}"] * ("[1]" in parts[0])
    return "\n\n".join([*parts, *([as_command(result)] if result.scan_path else [])])


def _scan(result: Result) -> str:
    height, width = size_of(result.probe)
    text = f"The ptychographic scan had {len(result.positions)} frames of {height} × {width} pixels"
    geometry = describe_geometry(result.geometry).replace(" away", " from specimen to detector")
    return f"{text}: {geometry}." if geometry else f"{text}."


def describe_look(look: Look) -> str:
    """What was done to the picture after the run."""
    over = {"lit field": "the lit field", "drawn patch": "a patch of empty space"}
    is_levelled = look.level_phase == "lit field" or (look.level_phase != "off" and look.patch)
    steps = [
        f"levelled by a plane fitted over {over[look.level_phase]}" if is_levelled else "",
        "unwrapped" * look.unwrap,
        "cropped to the well-lit field" * look.crop_to_lit,
    ]
    return _listed("The phase shown was", steps) or "The phase is shown as it was reconstructed."


def _terms(result: Result) -> list[str]:
    settings = result.settings
    return [
        f"{len(result.probe)} incoherent probe modes" * (len(result.probe) > 1),
        "a probe that was held fixed" * settings.fix_probe,
        f"{len(result.slices)} slices" * result.is_thick,
        "refined positions" * bool(settings.refine_positions or settings.stage_matrix),
        "a beam intensity for each frame" * (settings.intensities in ("fit", "monitor")),
        "a probe that varied along the scan" * bool(result.probe_variations.size),
        "the beam's direction in each frame" * bool(result.beam_tilts.size),
        "the beam's focus in each frame" * bool(result.beam_defocus.size),
        "a steady background" * bool(result.background.size),
        f"a detector blur of {float(result.blur_px):.2f} pixels RMS" * bool(result.blur_px),
        *(f"a fitted {name.replace('_', ' ')}" for name in result.response),
        "an edge-preserving smoothing prior" * bool(result.smoothing),
        "a probe support" * bool(settings.probe_support),
        "an object support" * bool(settings.object_support),
        "bounds on the object's amplitude" * bool(settings.object_bounds),
        f"a purely {settings.object_kind} object" * (settings.object_kind != "complex"),
    ]


def _measurement(result: Result) -> str:
    if result.doubtful:
        return "The program graded this picture as unreliable."
    if result.phase_error_rad is None:
        return ""
    text = (
        "Two halves of the data, each refitted from a smoothed copy of the result, gave a phase "
        f"error of about {rounded(result.phase_error_rad)} rad"
    )
    if not (resolution := result.resolution):
        return f"{text}."
    limit = " The pixel size sets that limit." * resolution.is_at_the_pixel
    return (
        f"{text} and a half-period resolution of {resolution.half_period}, by Fourier ring "
        f"correlation with the half-bit criterion.{limit}"
    )


def _listed(opening: str, items: list[str]) -> str:
    *most, last = [*filter(None, items)] or [""]
    return f"{opening} {', '.join(most)}{' and ' * bool(most)}{last}." * bool(last)
