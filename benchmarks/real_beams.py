"""Misfits on the two measured scans, and how well wrong positions are recovered."""

from dataclasses import replace

import numpy as np
from timing import star

from napari_phebie import Settings, SimulationSettings, load_scan, reconstruct, simulate

_STAGES = {
    "Pinhole, clouds": {
        "probe": "pinhole",
        "defocus_um": 100,
        "specimen": "clouds",
        "photons": 1e7,
    },
    "Zone plate, diatoms": {"defocus_um": 750},
    "Zone plate, weak chip": {
        "defocus_um": 750,
        "specimen": "chip",
        "phase_shift_rad": 0.4,
        "absorption": 0.05,
    },
}


def measured() -> None:
    scan = star()
    (p25,) = scan.path.parent.parent.glob("p25_near_field/*.cxi")
    print("| Run | Iterations | Misfit |\n|---|---|---|")
    for name, data, settings in (
        ("Star, phebie-2 from its file's probe", scan, Settings(solver="phebie-2", iterations=200)),
        ("Star without its probe, auto", replace(scan, probe=None), Settings()),
        (
            "The same, three modes and refined positions",
            replace(scan, probe=None),
            Settings(modes=3, refine_positions=True),
        ),
        (
            "P25 in the near field, auto",
            load_scan(p25, Settings(focus_distance_mm=3.65)),
            Settings(),
        ),
    ):
        result = reconstruct(data, settings)
        print(f"| {name} | {result.iterations} | {result.history['misfit'][-1]:.4f} |", flush=True)


def positions() -> None:
    print("\n| Positions wrong by 1.5 px RMS | RMS error left, for three seeds (px) |\n|---|---|")
    for name, choices in _STAGES.items():
        left = []
        for seed in range(3):
            stage = {
                "frame_size": 64,
                "step_px": 6,
                "position_error_px": 1.5 / np.sqrt(2),
                "seed": seed,
            }
            scan = simulate(SimulationSettings(**stage | choices))
            errors = (
                reconstruct(scan, Settings(refine_positions=True)).positions - scan.truth.positions
            )
            left.append(np.sqrt(errors.var(axis=0).sum()))
        print(f"| {name} | {', '.join(f'{error:.3f}' for error in left)} |", flush=True)


if __name__ == "__main__":
    measured()
    positions()
