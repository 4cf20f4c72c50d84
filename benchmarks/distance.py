"""How often refinement blames the detector's distance, and how honest its error bar is."""

import sys

import numpy as np
from cases import random_experiment

from napari_phebie import Scan, Settings, reconstruct, simulate
from napari_phebie.analysis.beam import distortion

_CASES = {
    "Right": (1.0, 0.0),
    "Right, stage errors of 1 px": (1.0, 1.0),
    "3% too long": (1.03, 0.3),
}


def main(first: int = 200, count: int = 40) -> None:
    every = map(random_experiment, range(first, first + count))
    experiments = [one for one in every if one.frame_size <= 96]
    print("| Distance | Scans | Blamed | Of those, within two error bars |\n" + "|---" * 4 + "|")
    for name, (factor, stage_error_px) in _CASES.items():
        honest = []
        for experiment in experiments:
            true = simulate(experiment.replace(position_error_px=stage_error_px))
            scan = Scan.from_arrays(true.frames, true.positions / factor, geometry=true.geometry)
            result = reconstruct(
                scan, Settings(instrument="ideal", refine_positions=True, estimate_error=False)
            )
            if any("distance_m" in finding.remedy for finding in result.findings):
                moved = distortion(result.initial_positions, result.positions)
                honest.append(abs(moved.scale - factor) < 2 * moved.error)
        print(f"| {name} | {len(experiments)} | {len(honest)} | {np.sum(honest, dtype=int)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
