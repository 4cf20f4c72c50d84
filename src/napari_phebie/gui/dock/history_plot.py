"""The history of the result on show, and of the runs overlaid on it."""

import numpy as np
from qtpy.QtWidgets import QComboBox, QWidget

from napari_phebie.gui.widgets.plots import Plot
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.result import Result
from napari_phebie.report.panels import Curve

QUANTITIES = {"Misfit": "misfit", "Objective": "objective", "R-factor": "r_factor", "Step": "step"}


class HistoryPlot(Plot):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.viewer, "Iteration", log=True)
        self._session = bench.session
        self.quantity: QWidget = QComboBox()
        self.quantity.addItems(list(QUANTITIES))
        self.quantity.setToolTip("What the history shows, on a logarithmic scale.")
        self.quantity.currentIndexChanged.connect(self._draw)
        bench.session.result_changed.connect(self._draw)
        bench.session.runs.changed.connect(self._draw)
        self._draw()

    def _draw(self) -> None:
        session, title = self._session, self.quantity.currentText()
        runs = session.runs
        shown: list[tuple[str, Result]] = []
        if session.result is not None:
            name = runs.selected.name if runs.selected else session.result.settings.solver
            shown.append((name, session.result))
        others = (run for run in runs.entries if run is not runs.selected)
        shown += [(run.name, run.result) for run in others if run.overlaid]
        self.label_axes("Iteration", title)
        self.show_curves([history_curve(name, result, QUANTITIES[title]) for name, result in shown])


def history_curve(name: str, result: Result, quantity: str) -> Curve:
    values = result.history[quantity]
    return Curve(name, np.arange(1, len(values) + 1), np.where(values > 0, values, np.nan))
