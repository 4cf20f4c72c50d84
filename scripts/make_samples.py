"""Simulate the scans in sample_data/ again."""

from pathlib import Path

from napari_phebie.io.cxi_writer import write_scan
from napari_phebie.simulation.experiment import simulate
from napari_phebie.workflows.samples import RECIPES

for name, recipe in RECIPES.items():
    write_scan(simulate(recipe), Path(__file__).parent.parent / "sample_data" / f"{name}.cxi")
