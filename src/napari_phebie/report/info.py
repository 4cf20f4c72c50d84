"""What a file holds, what was assumed, and what is missing."""

from pathlib import Path

import numpy as np

from napari_phebie.backends.memory import describe_memory
from napari_phebie.io.recordings import read_recording
from napari_phebie.io.results import is_result, load_result
from napari_phebie.io.stacks import Absent
from napari_phebie.loading.presets import preset_notes, with_preset
from napari_phebie.loading.scans import load_scan
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import format_length
from napari_phebie.model.recording import Recording
from napari_phebie.model.settings import Settings
from napari_phebie.prepare.positions import check_scale
from napari_phebie.report.summary import describe_geometry, describe_place, describe_scan


def inspect_file(path: Path, settings: Settings) -> tuple[dict[str, list[str]], PhebieError | None]:
    """Lines under headings, and the error that keeps it from loading, if there is one."""
    if is_result(path):
        return {"Result": _describe_result(path)}, None
    settings = with_preset(path, settings)
    recording = read_recording(path, settings)
    report = {
        "Found": _found(recording),
        "Assumed": [*preset_notes(settings), *recording.notes],
        "Missing": list(recording.geometry.missing),
    }
    if recording.positions is None or (recording.positions.unit or settings.position_unit) is None:
        report["Missing"].append("positions" if recording.positions is None else "position_unit")
    try:
        scan = load_scan(path, settings)
    except PhebieError as error:
        return report, error
    report["Assumed"], report["Missing"] = list(scan.notes), list(scan.geometry.missing)
    try:
        check_scale(scan)
        report["Prepared"] = [
            *describe_scan(scan),
            describe_place(scan),
            describe_memory(scan, settings),
        ]
    except PhebieError as error:
        report["Cannot be reconstructed as it stands"] = [str(error)]
    return report, None


def _found(recording: Recording) -> list[str]:
    lines = [f"Format: {recording.format}"]
    if not isinstance(recording.frames, Absent):
        lines.append("{} frames of {} × {}".format(*recording.frames.shape))
    if positions := recording.positions:
        values = np.nan_to_num(positions.values)
        down, across = np.ptp(values, axis=0) if len(values) else (0, 0)
        unit = positions.unit
        spans = [
            format_length(s * unit) if isinstance(unit, float) else f"{s:.4g} {unit or '(no unit)'}"
            for s in (across, down)
        ]
        lines.append(
            f"{len(positions.values)} positions, spanning {spans[0]} in X and {spans[1]} in Y"
        )
    if recording.bad_pixels is not None:
        lines.append(f"A mask of {recording.bad_pixels.sum()} bad pixels")
    extras = {
        "dark": recording.dark,
        "flat": recording.flat,
        "monitor": recording.monitor,
        "probe": recording.probe,
        "simulated truth": recording.truth,
    }
    lines += [f"A {name}" for name, value in extras.items() if value is not None]
    return [line for line in (*lines, describe_geometry(recording.geometry)) if line]


def _describe_result(path: Path) -> list[str]:
    result = load_result(path)
    scan, positions = result.scan_path or "an unsaved scan", len(result.positions)
    lines = [
        f"Of {scan}, by {result.settings.solver}. {result.outcome}",
        f"Object {result.object.shape}, probe {result.probe.shape}, {positions} positions",
        describe_geometry(result.geometry),
        describe_place(result),
        *result.notes,
        *result.verdict,
        str(result.resolution or ""),
    ]
    return [line for line in lines if line]
