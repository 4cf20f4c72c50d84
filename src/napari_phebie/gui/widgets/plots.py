"""pyqtgraph plots in napari's colours."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt

from napari_phebie.report.panels import Chart, Curve

# Okabe and Ito's palette, which reads on dark and light and with colour blindness.
COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#999999")


class _LogAxis(pg.AxisItem):
    """pyqtgraph labels every minor tick of a log axis, which overprints in a low plot."""

    def logTickValues(self, low: float, high: float, *_: Any) -> list[tuple[float, list[float]]]:  # noqa: N802
        low, high = sorted((max(low, -300), min(high, 300)))
        decades = np.arange(np.floor(low), np.ceil(high) + 1)
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            ticks = [t for t in np.add.outer(decades, np.log10(steps)).ravel() if low <= t <= high]
            if len(ticks) <= 5:
                break
        if len(ticks) < 2:
            ticks = [low + (high - low) * part for part in (0.15, 0.85)]
        return [(1.0, ticks[:: -(-len(ticks) // 5)])]

    def logTickStrings(self, values: list[float], *_: Any) -> list[str]:  # noqa: N802
        return [f"{10.0**value:.3g}" for value in values]


class Plot(pg.PlotWidget):
    def __init__(self, viewer: Viewer, x_label: str, log: bool = False) -> None:
        super().__init__(enableMenu=False, axisItems={"left": _LogAxis("left")})
        self._viewer, self._x_label, self._y_label = viewer, x_label, ""
        self._lines: list[Any] = []
        self._curves: Sequence[Curve] = ()
        self._is_log = log
        self._legend_for: list[str] = []
        self.setLogMode(y=log)
        self.setMinimumSize(120, 90)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self._legend = self.addLegend(offset=(-4, 1), verSpacing=-6, labelTextSize="8pt")
        viewer.events.theme.connect(self._follow_theme)
        self._follow_theme()

    def label_axes(self, x_label: str, y_label: str = "") -> None:
        if (x_label, y_label) != (self._x_label, self._y_label):
            self._x_label, self._y_label = x_label, y_label
            self._follow_theme()

    @property
    def chart(self) -> Chart:
        return Chart(self._curves, self._x_label, self._y_label, self._is_log)

    def show_curves(self, curves: Sequence[Curve]) -> None:
        self._curves = curves
        if (names := [curve.name for curve in curves]) != self._legend_for:
            self._legend_for = names
            self.getPlotItem().clear()
            self._lines = []
            self._legend.setColumnCount(2 if sum(map(bool, names)) > 1 else 1)
            for index, curve in enumerate(curves):
                style = Qt.PenStyle.DashLine if curve.dashed else Qt.PenStyle.SolidLine
                pen = pg.mkPen(COLOURS[index % len(COLOURS)], width=1, style=style)
                name = html.escape(curve.name).replace("\n", "<br>") or None
                self._lines.append(self.plot(name=name, pen=pen, connect="finite"))
            self.enableAutoRange()
        for line, curve in zip(self._lines, curves, strict=True):
            line.setData(curve.x, curve.y)

    def _follow_theme(self, _event: Any = None) -> None:
        theme = get_theme(self._viewer.theme)
        ink = theme.text.as_hex()
        self.setBackground(theme.background.as_hex())
        self._legend.setLabelTextColor(ink)
        self._legend.setBrush(pg.mkBrush(*theme.background.as_rgb_tuple()[:3], 130))
        for _, label in self._legend.items:
            label.setText(label.text, color=ink)
        for side, text in (("left", self._y_label), ("bottom", self._x_label)):
            axis = self.getAxis(side)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setLabel(text, color=ink)
