"""Simulate the scans in sample_data/ again."""

from pathlib import Path

from napari_phebie import SimulationSettings, save_scan, simulate

RECIPES = {
    "zone_plate": SimulationSettings(
        specimen="diatoms", step_px=9, aberration_rad=0.2, photons=5e5, seed=3
    ),
    "pinhole": SimulationSettings(
        specimen="chip",
        probe="pinhole",
        frame_size=64,
        aperture=0.42,
        defocus_um=150,
        path="jittered",
        frames=144,
        step_px=7,
        whole_pixels=True,
        photons=5e6,
        phase_shift_rad=1.0,
        seed=1,
    ),
    "flawed": SimulationSettings(
        specimen="star",
        frame_size=64,
        frames=169,
        step_px=6,
        defocus_um=750,
        aberration_rad=0.3,
        focus_drift_um=120,
        pointing_drift_px=0.1,
        position_error_px=0.4,
        background=0.03,
        blur_px=0.6,
        dead_pixels=0.004,
        gap_px=2,
        cosmic_rays=0.03,
        wild_frames=2,
        seed=5,
    ),
}

if __name__ == "__main__":
    for name, recipe in RECIPES.items():
        save_scan(simulate(recipe), Path(__file__).parents[1] / "sample_data" / f"{name}.cxi")
