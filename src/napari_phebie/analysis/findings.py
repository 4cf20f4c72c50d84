"""How well a result fits, what it tells of the scan, and what to try where it falls short."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.analysis.beam import diameter_px, distortion, overlap, rim_brightness
from napari_phebie.analysis.instrument import instrument_findings
from napari_phebie.analysis.noise import noise_levels
from napari_phebie.model.finding import Finding
from napari_phebie.model.modes import mode_shares
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.shapes import rasterise
from napari_phebie.physics.forward import ForwardModel

_POOR = 0.25
"""With more of the specimen's signal unexplained, a picture is not to be trusted."""
_IMPROVABLE = 0.005
_LEAST_OVERLAP = 0.5
_SIGNIFICANT = 3  # Standard errors.


def findings_of(result: Result, examined: Examined) -> tuple[Finding, ...]:
    scan = examined.scan
    if result.ending == "diverged":
        text = (
            f"{result.settings.solver} diverged, and its best state was kept. Continue with auto "
            "or phebie-2, which cannot diverge. Bounds on the object's amplitude steady the others."
        )
        return (Finding("solver", "warning", text, {"solver": "auto"}),)
    if not result.iterations:
        return ()
    model = ForwardModel.of(scan.geometry, scan.frame_size, result.settings)
    level, *shortfalls = _fit(result, examined, model)
    beam = list(_beam(result, scan, model))
    trusted = not any(finding.casts_doubt for finding in (*beam, *shortfalls))
    found = (*instrument_findings(result, examined), *_positions(result, model, trusted))
    return level, *beam, *found, *shortfalls


def _fit(result: Result, examined: Examined, model: ForwardModel) -> Iterator[Finding]:
    """The misfit against the noise, then whatever falls short."""
    misfit = float(result.history["misfit"][-1])
    noise, of_mean, are_counts = noise_levels(result, examined, model)
    if not are_counts and misfit < 0.7 * noise:  # Evidently these values are not photons.
        text = f"Misfit {misfit:.3g}. The frames are not photon counts, so their noise is unknown."
        noise = 0.0
    else:
        proviso = "" if are_counts else ", if the frames count photons"
        level = (
            "level of photon and read noise" if result.readout.read_noise else "photon-noise level"
        )
        text = f"Misfit {misfit:.3g} is {misfit / noise:.1f} times the {level}{proviso}."
    yield Finding("fit", "note", text)
    signal = of_mean - noise
    unexplained = (misfit - noise) / signal if signal > 0 else np.inf
    if signal < 0.1 * noise:
        text = "the specimen barely shows above the noise."
        yield Finding("dose", "warning", f"{text} Expect a noisy picture; more dose would help.")
    elif unexplained > _POOR:
        text = f"poor fit. {min(unexplained, 1):.0%} of the specimen's signal is unexplained."
        yield Finding("unexplained", "warning", text)
        yield from _advice(result, poor=True)
    elif unexplained > _IMPROVABLE and misfit > 1.5 * noise:
        yield from _advice(result, poor=False)


def _beam(result: Result, scan: Scan, model: ForwardModel) -> Iterator[Finding]:
    shared = overlap(result.probe, scan.step_px)
    overfills = diameter_px(result.probe) > 0.9 * max(scan.frame_size)
    if overfills and model.propagator.has_compact_probe:
        text = (
            "the probe overfills its window. If these frames are holograms, set near_field and "
            "focus_distance_mm. Otherwise bin less, or expect noise."
        )
        yield Finding("window", "warning", text)
    elif shared < _LEAST_OVERLAP:
        text = f"neighbouring positions overlap by only {shared:.0%}."
        yield Finding("overlap", "warning", f"{text} Scan with a smaller step or a wider beam.")
    else:
        yield Finding("overlap", "note", f"Neighbouring positions overlap by {shared:.0%}.")
    if len(result.probe) > 1:
        shares = ", ".join(f"{share:.1%}" for share in mode_shares(result.probe))
        yield Finding("coherence", "note", f"The modes hold {shares} of the power.")
    if result.settings.intensities == "fit":
        spread = np.std(result.beam_amplitudes[~result.left_out] ** 2)
        yield Finding("intensity", "note", f"The beam's intensity varied by {spread:.1%} RMS.")


def _positions(result: Result, model: ForwardModel, trusted: bool) -> Iterator[Finding]:
    """Under a doubtful fit they wander, so they then say nothing of the geometry."""
    if not result.settings.refine_positions:
        moved = not np.array_equal(result.positions, result.initial_positions)
        if moved and not (result.positions % 1).any():
            yield Finding("positions", "note", "Positions were rounded to whole pixels.")
        return
    rms_px, scale, rotation_deg, error = distortion(result.initial_positions, result.positions)
    text = (
        f"Positions moved by {rms_px:.2f} px RMS: scale {scale:.4f} ± {error:.4f}, rotation "
        f"{rotation_deg:+.2f}° ± {np.degrees(error):.2f}°."
    )
    yield Finding("positions", "note", text)
    stated_m = result.geometry.distance_m if model.propagator.has_compact_probe else None
    if trusted and stated_m and abs(scale - 1) > max(_SIGNIFICANT * error, 0.005):
        distance_m = stated_m / scale
        text = (
            f"That scale suggests a detector distance of {distance_m:.4g} ± "
            f"{distance_m * error:.2g} m, if the stage is true. Refinement can stop short, "
            "so set it and run again."
        )
        yield Finding("scale", "advice", text, {"distance_m": distance_m})
    if trusted and abs(rotation_deg) > max(_SIGNIFICANT * np.degrees(error), 0.3):
        text = "That rotation suggests that the detector is turned against the stage."
        yield Finding("rotation", "advice", text)


def _advice(result: Result, poor: bool) -> Iterator[Finding]:
    settings, misfits = result.settings, result.history["misfit"]
    support = rasterise(settings.probe_support, result.probe.shape[1:])
    if len(misfits) < 12 or misfits[-11] > 1.02 * misfits[-1]:
        yield Finding("unconverged", "advice", "It was still improving: continue the run.")
    if not support.all() and (poor or rim_brightness(result.probe, support) > 0.1):
        yield Finding("support", "advice", "The probe support may cut the beam: enlarge it.")
    if settings.object_support or settings.object_bounds or settings.object_kind != "complex":
        text = "Check that the object's support and bounds are true of the specimen."
        yield Finding("support", "advice", text)
    if poor:
        text = "The detector may be flipped or transposed: use find_orientation."
        yield Finding("orientation", "advice", text, {"find_orientation": True})
    if poor and result.pixel_m:
        text = "Check the distance, the energy and the unit of the positions."
        yield Finding("scale", "advice", text)
    if len(result.probe) == 1:
        text = "A partly coherent beam needs more modes: try 3."
        yield Finding("coherence", "advice", text, {"modes": 3})
    if not settings.refine_positions:
        text = "The stage may be imprecise: try refine_positions."
        yield Finding("positions", "advice", text, {"refine_positions": True})
