"""A figure for a paper: chosen pictures or plots, with text that can still be edited."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.analysis.profile import Cut
from napari_phebie.io.tables import table_kind, write_table
from napari_phebie.model.arrays import Array, Pair
from napari_phebie.model.errors import PhebieError
from napari_phebie.report.pictures import Picture

FIGURE_ENDINGS = (".png", ".svg", ".pdf")
_PANEL_INCHES, _DPI = 3.2, 300
_NUMBERS = table_kind("table of a plot", "curve")


class Panel(NamedTuple):
    title: str
    picture: Picture
    pixel_m: Pair | None


class Curve(NamedTuple):
    name: str
    x: Array
    y: Array
    dashed: bool = False


class Chart(NamedTuple):
    curves: Sequence[Curve]
    x_label: str
    y_label: str
    is_log: bool = False


def profile_charts(cut: Cut) -> list[Chart]:
    """Each with the edge that fits it, if one does."""
    charts = []
    for name, values in cut.curves.items():
        curves = [Curve("", cut.distance, values)]
        if edge := cut.edge_in(name):
            name_of_fit = f"Edge: {edge.describe(cut.unit, cut.distance[1])}"
            curves.append(Curve(name_of_fit, cut.distance, edge.fitted, True))
        charts.append(Chart(curves, f"Distance ({cut.unit})", name))
    return charts


def write_panels(panels: Sequence[Panel], path: Path) -> None:
    from napari_phebie.report.page import draw_picture

    shape = max(one.picture.values.shape[0] / one.picture.values.shape[1] for one in panels)
    figure, cells = _figure(len(panels), min(max(0.8 * shape, 0.3), 2), path)
    for axes, panel in zip(cells, panels, strict=True):
        draw_picture(axes, *panel)
    _save(figure, path)


def write_charts(charts: Sequence[Chart], path: Path) -> None:
    """As a figure, or with the ending .csv as numbers."""
    if not any(np.isfinite(curve.y).any() for chart in charts for curve in chart.curves):
        raise PhebieError("The plot on show is empty. Choose another, or draw its line again.")
    if path.suffix.lower() == ".csv":
        rows = [
            {"curve": name, chart.x_label: x, chart.y_label or "Value": y}
            for chart in charts
            for curve in chart.curves
            for name in [curve.name.replace("\n", " ") or chart.y_label]
            for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)
        ]
        write_table(rows, path, _NUMBERS)
        return
    figure, cells = _figure(len(charts), 0.7, path)
    for axes, chart in zip(cells, charts, strict=True):
        draw_chart(axes, chart)
    _save(figure, path)


def draw_chart(axes: Any, chart: Chart) -> None:
    lines = [axes.plot(one.x, one.y, "--" if one.dashed else "-", lw=1)[0] for one in chart.curves]
    axes.set_yscale("log" if chart.is_log else "linear")
    axes.set_xlabel(chart.x_label, fontsize=8)
    axes.set_ylabel(chart.y_label, fontsize=8)
    axes.tick_params(labelsize=7, which="both")
    if named := [
        (line, one.name) for line, one in zip(lines, chart.curves, strict=True) if one.name
    ]:
        axes.legend(*zip(*named, strict=True), fontsize=7)


def _figure(count: int, shape: float, path: Path) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    if path.suffix.lower() not in FIGURE_ENDINGS:
        raise PhebieError(
            f"Cannot save {path.name}. End the name with {', '.join(FIGURE_ENDINGS)}."
        )
    rows = ceil(count / 3)
    columns = ceil(count / rows)
    size = (columns * _PANEL_INCHES, rows * (shape * _PANEL_INCHES + 0.3))
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _save(figure: Any, path: Path) -> None:
    from napari_phebie.report.figures import figure_kind, write_figure

    write_figure(figure, path, figure_kind("figure", lambda *_: False))
