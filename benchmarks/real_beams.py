"""Misfits on the two measured scans, and how well wrong positions are recovered."""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy
from timing import star

from napari_phebie import (
    Scan,
    Settings,
    SimulationSettings,
    load_scan,
    predict,
    reconstruct,
    simulate,
)

IDEAL = Settings(instrument="ideal", estimate_error=False)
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
        ("Star without its probe, auto", replace(scan, probe=None), IDEAL),
        (
            "The same, three modes and refined positions",
            replace(scan, probe=None),
            IDEAL.replace(modes=3, refine_positions=True),
        ),
        (
            "P25 in the near field, auto",
            load_scan(p25, Settings(focus_distance_mm=3.65)),
            IDEAL,
        ),
    ):
        result = reconstruct(data, settings)
        print(f"| {name} | {result.iterations} | {result.history['misfit'][-1]:.4f} |", flush=True)


def hidden_deviance(scan: Scan, settings: Settings) -> float:
    """The mean Poisson deviance of 3% of the values, which the run does not see."""
    frames = scan.frames[:]
    hidden = (np.random.default_rng(0).random(frames.shape) < 0.03) & ~np.isnan(frames)
    result = reconstruct(replace(scan, frames=np.where(hidden, np.nan, frames)), settings)
    expected, counts = predict(result, scan)[hidden].astype(float), frames[hidden]
    return float(2 * np.mean(expected - counts + xlogy(counts, counts / expected)))


def the_stars_instrument() -> None:
    print("\n| The star | Hidden-pixel deviance |\n|---|---|")
    for name, settings in (("Ideal", IDEAL), ("Nothing set", Settings())):
        print(f"| {name} | {hidden_deviance(star(), settings):.2f} |", flush=True)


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
                reconstruct(scan, IDEAL.replace(refine_positions=True)).positions
                - scan.truth.positions
            )
            left.append(np.sqrt(errors.var(axis=0).sum()))
        print(f"| {name} | {', '.join(f'{error:.3f}' for error in left)} |", flush=True)


if __name__ == "__main__":
    measured()
    the_stars_instrument()
    positions()
