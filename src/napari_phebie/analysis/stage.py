"""What a run found of the geometry: orientation, angle, scale, positions and propagation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_phebie.analysis.beam import Distortion, distortion
from napari_phebie.model.finding import Finding
from napari_phebie.model.geometry import format_length
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.result import Result
from napari_phebie.model.words import counted

GUESSES = ("orientation", "pairing")
"""The causes that are chosen before there is a picture."""
_SIGNIFICANT = 3  # Standard errors.
_LEAST_SCALE, _LEAST_DEG, _LEAST_PX = 0.005, 0.3, 0.12
_REACH_PX = 4.5


def stage_findings(result: Result, trusted: bool) -> Iterator[Finding]:
    """Under a doubtful fit refined positions wander, so they then say nothing of the geometry."""
    settings, chosen, moves = result.settings, result.settings.chosen, _moves(result)
    if set(chosen) & set(Orientation._fields):
        yield Finding(
            "orientation",
            f"The frames had to be {Orientation.of(settings)}; corrected.",
            effect=1.0,
        )
    if "untold_snake" in chosen:
        text = "The stage ran every second line backwards, which the table does not say; corrected."
        yield Finding("pairing", text, effect=1.0)
    if "trigger_lag" in chosen and (lag := settings.trigger_lag):
        rows = f"{counted(abs(lag), 'row')} {'later' if lag > 0 else 'earlier'}"
        yield Finding(
            "pairing",
            f"Each frame belongs to the position {rows} in the table; corrected.",
            effect=1.0,
        )
    if "near_field" in chosen:
        yield _holograms(result, moves)
    if not ((settings.refine_positions or settings.stage_matrix) and trusted):
        moves = moves._replace(scale=1.0, rotation_deg=0.0)
    angle_deg = (settings.scan_angle_deg or 0) * ("scan_angle_deg" in chosen) - moves.rotation_deg
    bar_deg, is_warped = np.degrees(moves.error), trusted and _is_warped(moves)
    # One slanted axis also turns the scan by half its slant, and one long axis lengthens it.
    slant_deg, length = is_warped * np.abs([np.degrees(moves.shear), moves.stretch]) / 2
    if abs(angle_deg) - slant_deg > max(_SIGNIFICANT * bar_deg, _LEAST_DEG):
        amount = f"{angle_deg:.1f}° ± {max(bar_deg, 0.1):.1f}°"
        text = f"The scan is turned by {amount} against the detector; corrected."
        total = (settings.scan_angle_deg or 0) - moves.rotation_deg
        yield Finding(
            "rotation", text, effect=angle_deg**2 / 1e3, remedy={"scan_angle_deg": round(total, 2)}
        )
    scale = moves.scale * (settings.scan_scale or 1) ** ("scan_scale" in chosen)
    if (
        abs(scale - 1) - length > max(_SIGNIFICANT * moves.error, _LEAST_SCALE)
        and "near_field" not in chosen
    ):
        yield replace(_scale(result, scale, moves, trusted), effect=4 * (scale - 1) ** 2)
    if is_warped:
        yield _axes(moves)


def _moves(result: Result) -> Distortion:
    kept = ~result.left_out
    return distortion(result.initial_positions[kept], result.positions[kept])


def _is_warped(moves: Distortion) -> bool:
    least = max(_SIGNIFICANT * moves.warp_error, _LEAST_SCALE)
    return max(abs(moves.stretch), abs(moves.shear)) > least


def _axes(moves: Distortion) -> Finding:
    bar, parts = max(moves.warp_error, 0.001), []
    if abs(moves.stretch) > _SIGNIFICANT * bar:
        how = f"{abs(moves.stretch):.1%} ± {bar:.1%} {'longer' if moves.stretch > 0 else 'shorter'}"
        parts.append(f"its steps down are {how} than those across")
    if abs(moves.shear) > _SIGNIFICANT * bar:
        slant, slant_bar = np.degrees([abs(moves.shear), bar])
        parts.append(f"its axes are {slant:.1f}° ± {slant_bar:.1f}° from a right angle")
    text = (
        f"The stage seems distorted: {', and '.join(parts)}; corrected. A misplaced detector "
        "module looks the same, and then the correction distorts the picture by as much."
    )
    return Finding("axes", text, effect=moves.stretch**2 + moves.shear**2)


def position_findings(result: Result) -> Iterator[Finding]:
    if not result.settings.refine_positions:
        return
    moves = _moves(result)

    def length(pixels: float) -> str:
        if not result.pixel_m:
            return f"{pixels:.2f} px"
        return f"{format_length(float(f'{pixels * result.pixel_m[1]:.2g}'))} ({pixels:.2f} px)"

    if moves.slip_px > 2 * _LEAST_PX:
        frame = result.frame_numbers[~result.left_out][moves.slip_at]
        text = f"The specimen slipped by {length(moves.slip_px)} before frame {frame}; corrected."
        yield Finding("positions", text)
    if moves.irregular_px > _LEAST_PX:
        text = f"The positions were wrong by {length(moves.irregular_px)} RMS; refined."
        if moves.irregular_px > _REACH_PX:
            text += " From so far off, some may have settled in the wrong place."
        yield Finding("positions", text)


def _holograms(result: Result, moves: Distortion) -> Finding:
    focus_m, distance_m = result.geometry.focus_distance_m, result.geometry.distance_m
    beam = "a parallel beam"
    if focus_m and distance_m:
        focus_m = distance_m / (result.geometry.magnification * moves.scale - 1)
        beam = f"the focus {1e3 * focus_m:.3g} mm upstream of the sample"
    text = f"These frames are holograms, with {beam}; reconstructed in the near field."
    return Finding("near-field", text, effect=1.0)


def _scale(result: Result, scale: float, moves: Distortion, trusted: bool) -> Finding:
    text = f"The steps are {abs(scale - 1):.1%} {'longer' if scale > 1 else 'shorter'} than stated"
    if not trusted:
        return Finding("scale", f"{text}, or so; this fit leaves the distance undetermined.", False)
    if result.geometry.near_field or not result.geometry.distance_m:
        return Finding("scale", f"{text}, to within {moves.error:.1%}; corrected.")
    distance_m = result.geometry.distance_m / moves.scale
    stated_m = distance_m * scale
    text = (
        f"The detector is at {distance_m:.4g} ± {distance_m * moves.error:.2g} m, not "
        f"{stated_m:.4g} m, or else the steps are off by {abs(scale - 1):.1%}; corrected."
    )
    return Finding("scale", text, remedy={"distance_m": distance_m, "scan_scale": 1.0})
