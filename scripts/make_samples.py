"""Simulate the scans in sample_data/ again."""

from pathlib import Path

from napari_phebie.io.cxi_writer import write_scan
from napari_phebie.loading.samples import RECIPES
from napari_phebie.simulation.experiment import simulate

for name, recipe in RECIPES.items():
    write_scan(simulate(recipe), Path(__file__).parent.parent / "sample_data" / f"{name}.cxi")
