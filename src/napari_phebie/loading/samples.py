"""The scans that come with the package."""

from importlib.resources import files
from pathlib import Path


def sample_path(name: str = "zone_plate") -> Path:
    return Path(str(files("napari_phebie_assets") / "sample_data" / f"{name}.cxi"))
