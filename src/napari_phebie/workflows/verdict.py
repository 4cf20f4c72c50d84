"""How well a result fits, in words, with advice where it falls short."""

import numpy as np

from napari_phebie.analysis.beam import diameter_px, distortion, overlap, rim_brightness
from napari_phebie.analysis.noise import misfit_of_mean, noise_misfit
from napari_phebie.kernels.optics import predicted_frames
from napari_phebie.model.modes import mode_shares
from napari_phebie.model.reconstruction import WARNING, Reconstruction
from napari_phebie.model.scan import Scan
from napari_phebie.model.shapes import rasterise

_SAMPLE_PIXELS = 1 << 20
_POOR = 0.25
"""With more of the specimen's signal unexplained, a picture is not to be trusted."""
_IMPROVABLE = 0.005
_LEAST_OVERLAP = 0.5


def verdict(result: Reconstruction, scan: Scan) -> tuple[str, ...]:
    if result.ending == "diverged":
        return (
            f"{WARNING}{result.settings.solver} diverged, and its best state was kept. Continue "
            "with auto or phebie-2, which cannot diverge. Bounds on the object's amplitude "
            "steady the others.",
        )
    if not result.iterations:
        return ()
    count = int(np.clip(_SAMPLE_PIXELS // np.prod(scan.frame_size), 16, 64))
    sample = np.unique(np.linspace(0, len(scan) - 1, count).astype(int))
    measured = scan.frames[sample]
    misfit = float(result.history["misfit"][-1])
    noise = noise_misfit(predicted_frames(result.estimate, scan.geometry, sample), measured)
    are_counts = np.array_equal(measured, measured.round(), equal_nan=True)
    if not are_counts and misfit < 0.7 * noise:  # Evidently these values are not photons.
        lines, noise = (
            [f"Misfit {misfit:.3g}. The frames are not photon counts, so their noise is unknown."],
            0.0,
        )
    else:
        proviso = "" if are_counts else ", if the frames count photons"
        lines = [
            f"Misfit {misfit:.3g} is {misfit / noise:.1f} times the photon-noise level{proviso}."
        ]
    signal = misfit_of_mean(measured) - noise
    unexplained = (misfit - noise) / signal if signal > 0 else np.inf

    lines += _findings(result, scan)
    if signal < 0.1 * noise:
        lines.append(
            f"{WARNING}the specimen barely shows above the noise. Expect a noisy picture; more "
            "dose would help."
        )
    elif unexplained > _POOR:
        lines.append(
            f"{WARNING}poor fit. {min(unexplained, 1):.0%} of the specimen's signal is unexplained."
        )
        lines += _remedies(result, scan, poor=True)
    elif unexplained > _IMPROVABLE and misfit > 1.5 * noise:
        lines += _remedies(result, scan, poor=False)
    return tuple(lines)


def _findings(result: Reconstruction, scan: Scan) -> list[str]:
    lines = []
    shared = overlap(result.probe, scan.step_px)
    if not scan.geometry.near_field and diameter_px(result.probe) > 0.9 * max(scan.frame_size):
        lines.append(
            f"{WARNING}the probe overfills its window. If these frames are holograms, set "
            "near_field and focus_distance_mm. Otherwise bin less, or expect noise."
        )
    elif shared < _LEAST_OVERLAP:
        lines.append(
            f"{WARNING}neighbouring positions overlap by only {shared:.0%}. Scan with a "
            "smaller step or a wider beam."
        )
    else:
        lines.append(f"Neighbouring positions overlap by {shared:.0%}.")
    if len(result.probe) > 1:
        lines.append(
            f"The modes hold {', '.join(f'{share:.1%}' for share in mode_shares(result.probe))} "
            "of the power."
        )
    if result.settings.refine_positions:
        moved = distortion(result.initial_positions, result.positions)
        lines.append(
            f"Positions moved by {moved.rms_px:.2f} px RMS: scale {moved.scale:.4f}, rotation "
            f"{moved.rotation_deg:+.2f}°."
        )
        if (
            abs(moved.scale - 1) > 0.005
            and scan.geometry.distance_m
            and not scan.geometry.near_field
        ):
            lines.append(
                "That scale suggests a detector distance of "
                f"{scan.geometry.distance_m / moved.scale:.4g} m."
            )
        if abs(moved.rotation_deg) > 0.3:
            lines.append("That rotation suggests that the detector is turned against the stage.")
    elif (
        not np.array_equal(result.positions, result.initial_positions)
        and (result.positions % 1 == 0).all()
    ):
        lines.append("Positions were rounded to whole pixels.")
    if result.settings.intensities == "fit":
        lines.append(f"The beam's intensity varied by {np.std(result.gains**2):.1%} RMS.")
    return lines


def _remedies(result: Reconstruction, scan: Scan, poor: bool) -> list[str]:
    settings, misfits = result.settings, result.history["misfit"]
    support = rasterise(settings.probe_support, scan.frame_size)
    advice = {
        "It was still improving: continue the run.": len(misfits) < 12
        or misfits[-11] > 1.02 * misfits[-1],
        "The probe support may cut the beam: enlarge it.": not support.all()
        and (poor or rim_brightness(result.probe, support) > 0.1),
        "Check that the object's support and bounds are true of the specimen.": bool(
            settings.object_support or settings.object_bounds or settings.object_kind != "complex"
        ),
        "The detector may be flipped or transposed: use find_orientation.": poor,
        "Check the distance, the energy and the unit of the positions.": poor
        and scan.pixel_m is not None,
        "A partly coherent beam needs more modes: try 3.": len(result.probe) == 1,
        "The stage may be imprecise: try refine_positions.": not settings.refine_positions,
    }
    return [line for line, applies in advice.items() if applies]
