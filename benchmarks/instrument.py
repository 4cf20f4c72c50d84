"""The object's error on flawed scans, with the right terms switched on by hand.

instrument.py [FIRST_SEED [COUNT [FLAW ...]]]
"""

import sys
from typing import Any

import numpy as np

from napari_phebie import Settings, SimulationSettings, reconstruct, rms_errors, simulate

BEAMS: dict[str, dict[str, Any]] = {
    "zone plate": {"aperture": 0.4, "defocus_um": 750, "aberration_rad": 0.2},
    "narrow optic": {"aperture": 0.28, "defocus_um": -1000, "aberration_rad": 0.5},
    "pinhole": {"probe": "pinhole", "aperture": 0.4, "defocus_um": 200},
}
CAMERA = {"counts_per_photon": 0.25, "offset": 100}
DRIFT = {"focus_drift_um": 150, "pointing_drift_px": 0.12}
FLAWS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "clean": ({}, {}),
    "dose": ({"photons": 1e4}, {"smoothing": "auto"}),
    "blur": ({"blur_px": 0.7}, {"detector_blur": True}),
    "background": ({"background": 0.03}, {"background": True}),
    "drift, spiral": (DRIFT | {"path": "spiral"}, {"varying_probe": 4}),
    "drift, raster": (DRIFT | {"path": "jittered"}, {"varying_probe": 4}),
    "camera": (CAMERA | {"read_noise": 2}, CAMERA),
    "dead": ({"dead_pixels": 0.01, "gap_px": 2}, {}),
    "saturated": ({"saturation": 0.5}, {}),
    "struck": ({"cosmic_rays": 0.3}, {}),
    "wild": ({"wild_frames": 4}, {}),
}
"""How each is simulated, and the settings that answer it."""


def experiment(beam: str, seed: int, flaw: str) -> SimulationSettings:
    specimen, path = ("diatoms", "clouds", "chip")[seed % 3], ("jittered", "spiral")[seed % 2]
    usual = SimulationSettings(
        frame_size=64, frames=225, step_px=6, specimen=specimen, path=path, seed=seed
    )
    return usual.replace(**BEAMS[beam], **FLAWS[flaw][0])


def errors(beam: str, seed: int, flaw: str) -> tuple[float, float]:
    """With the paper's model, and with the terms."""
    scan = simulate(experiment(beam, seed, flaw))
    ideal = Settings(instrument="ideal", find_bad_pixels=False, find_bad_frames=False)
    full = Settings(instrument="ideal", noise="poisson", **FLAWS[flaw][1])
    without, fitted = (rms_errors(reconstruct(scan, one), scan).object for one in (ideal, full))
    return without, fitted


def main(first: str = "100", count: str = "3", *flaws: str) -> None:
    print("Median without the terms → median with them (worst).\n")
    print(f"| Flaw | {' | '.join(BEAMS)} |\n" + "|---" * (len(BEAMS) + 1) + "|")
    for flaw in flaws or FLAWS:
        cells = []
        for beam in BEAMS:
            seeds = range(int(first), int(first) + int(count))
            without, fitted = np.array([errors(beam, seed, flaw) for seed in seeds]).T
            cells.append(f"{np.median(without):.3f} → {np.median(fitted):.3f} ({fitted.max():.3f})")
        print(f"| {flaw} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
