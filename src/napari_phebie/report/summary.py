"""A scan in a few lines."""

import numpy as np

from napari_phebie.model.arrays import Pair
from napari_phebie.model.geometry import Geometry, format_length, unit_for
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan

_LONGEST_X_RAYS_M = 1e-8


def summarise(scan: Scan) -> list[str]:
    return [*describe_scan(scan), *scan.notes]


def describe_scan(scan: Scan) -> list[str]:
    height, width = scan.frame_size
    unmeasured = int(np.isnan(scan.statistics.mean_frame).sum())
    counts = np.median(scan.statistics.counts)
    lines = [
        f"{len(scan)} frames of {height} × {width}, {counts:.2g} counts each"
        + (f", {unmeasured} pixels masked" if unmeasured else "")
    ]
    extent = np.ptp(scan.positions, axis=0)
    if pixel_m := scan.pixel_m:
        lines.append(describe_geometry(scan.geometry))
        lines.append(f"Pixel {_lengths(pixel_m)}, step {format_length(scan.step_px * pixel_m[1])}")
        lines.append(f"Field of view {_lengths((extent[0] * pixel_m[0], extent[1] * pixel_m[1]))}")
    else:
        lines.append(
            f"Field of view {extent[0]:.0f} × {extent[1]:.0f} px, step {scan.step_px:.1f} px"
        )
        lines.append(f"Lengths are in pixels, for want of {_in_words(scan.geometry.missing)}.")
    return [line for line in lines if line]


def describe_place(source: Scan | Result) -> str:
    """Where on the stage the middle of the scan is."""
    places, pixel_m = source.stage_positions, source.pixel_m
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    y, x = (f"{one:.1f} px" for one in middle)
    if pixel_m:
        unit, sides = unit_for(pixel_m)
        y, x = (f"{one:.3f} {unit.replace('u', 'µ')}" for one in middle * sides)
    return f"Centred at X {x}, Y {y}"


def describe_geometry(geometry: Geometry) -> str:
    parts = []
    if geometry.energy_ev and geometry.wavelength_m:
        energy = f"{geometry.energy_ev / 1e3:.5g} {'kV electrons' if geometry.electrons else 'keV'}"
        if geometry.energy_ev < 1e3 and not geometry.electrons:
            energy = f"{geometry.energy_ev:.5g} eV"
        wavelength = format_length(geometry.wavelength_m)
        is_light = geometry.wavelength_m > _LONGEST_X_RAYS_M
        parts.append(f"Light of {wavelength}" if is_light else f"{energy} ({wavelength})")
        if geometry.window_m:
            parts.append(f"{1e3 * geometry.wavelength_m / geometry.window_m[1]:.4g} mrad a pixel")
    if geometry.distance_m:
        parts.append(f"{format_length(geometry.distance_m)} away")
    if geometry.detector_pixel_m:
        parts.append(f"{_lengths(geometry.detector_pixel_m)} pixels")
    if geometry.near_field:
        parts.append(f"near field, magnified {geometry.magnification:.4g} times")
    return ", ".join(parts)


def _lengths(pair: Pair) -> str:
    first, second = map(format_length, pair)
    return first if first == second else f"{first} × {second}"


def _in_words(missing: tuple[str, ...]) -> str:
    words = {
        "energy_kev": "the energy",
        "voltage_kv": "the voltage",
        "distance_m": "the distance",
        "detector_pixel_um": "the detector's pixel size",
    }
    return ", ".join(words[name] for name in missing)
