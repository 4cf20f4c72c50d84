"""Compared results on one sheet: the paper's last two figures, for any scan."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from napari_phebie.model.look import Look
from napari_phebie.model.result import Result
from napari_phebie.report.figures import figure_kind, write_figure
from napari_phebie.report.page import draw_picture
from napari_phebie.report.pictures import COMPARED, pictures_of

SHEET = figure_kind(
    "comparison", lambda width, height: height == 10 and width in (7, 9, 12, 15, 18)
)


def write_comparison(results: Mapping[str, Result], path: Path) -> None:
    sheet = Figure(figsize=(max(3 * len(results), 7), 10), dpi=100, layout="constrained")
    pictures, curves = sheet.subfigures(2, 1, squeeze=False, height_ratios=(3, 1)).flat
    grid = pictures.subplots(3, len(results), squeeze=False)
    steps, r_factors = curves.subplots(1, 2)
    for column, (name, result) in enumerate(results.items()):
        shown = pictures_of(result, Look(level_phase="lit field", crop_to_lit=True)).by_name
        for row, title in enumerate(COMPARED):
            heading = f"{name}: {title.lower()}"
            draw_picture(grid[row, column], heading, shown[title], result.pixel_m)
        iterations = np.arange(1, result.iterations + 1)
        steps.semilogy(iterations, np.sqrt(result.history["step"]), label=name)
        r_factors.semilogy(iterations, result.history["r_factor"])
    steps.set(xlabel="Iteration", ylabel="Step norm")
    r_factors.set(xlabel="Iteration", ylabel="R-factor")
    steps.legend()
    write_figure(sheet, path, SHEET)
