"""The two scans that come with the package."""

from importlib.resources import files
from pathlib import Path

from napari_phebie.simulation.settings import SimulationSettings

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
"""What `scripts/make_samples.py` simulates."""


def sample_path(name: str = "zone_plate") -> Path:
    return Path(str(files("napari_phebie_assets") / "sample_data" / f"{name}.cxi"))
