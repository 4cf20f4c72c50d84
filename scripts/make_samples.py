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
}

if __name__ == "__main__":
    for name, recipe in RECIPES.items():
        save_scan(simulate(recipe), Path(__file__).parents[1] / "sample_data" / f"{name}.cxi")
