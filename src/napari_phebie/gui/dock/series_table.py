"""A row for each scan of a series."""

from qtpy.QtCore import Qt
from qtpy.QtGui import QBrush, QColor
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from napari_phebie.gui.dock.verdict import COLOURS
from napari_phebie.gui.widgets.forms import tooltip
from napari_phebie.gui.workbench import Workbench
from napari_phebie.series.series import AXES, Page, Series

_ROWS_IN_SIGHT = 6


class SeriesTable(QTableWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(0, 3)
        self._bench, self._session = bench, bench.session
        self._pages: tuple[Page, ...] = ()
        self.setToolTip(tooltip("Click a scan to show it. Take its tick away to leave it out."))
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setWordWrap(False)
        self.setStyleSheet("font-size: 8pt;")
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(1, 70)
        self.setColumnWidth(2, 90)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(height := self.fontMetrics().height() + 4)
        self.setFixedHeight((_ROWS_IN_SIGHT + 1) * height + 10)
        self.currentCellChanged.connect(self._choose)
        self.itemChanged.connect(self._tick)
        self._session.series_changed.connect(self._list)
        self._session.page_changed.connect(self._highlight)

    def _list(self) -> None:
        series, old = self._session.series, self._pages
        self._pages = series.pages if series else ()
        self.blockSignals(True)
        self.setRowCount(len(self._pages))
        if series:
            self.setHorizontalHeaderLabels(["Scan", AXES[series.kind][0], "Grade"])
            for row, page in enumerate(self._pages):
                if old[row : row + 1] != (page,):
                    self._fill(row, series, page)
        self.blockSignals(False)
        self._highlight()

    def _fill(self, row: int, series: Series, page: Page) -> None:
        outcome = "does not agree" if page.misfit_in_series else page.outcome
        for column, text in enumerate((page.name, series.label_of(page) * page.is_read, outcome)):
            if (item := self.item(row, column)) is None:
                self.setItem(row, column, item := QTableWidgetItem())
            item.setText(text)
            item.setToolTip(tooltip(f"{page.name}. {page.misfit_in_series or page.message}"))
        colour = COLOURS.get(
            "unreliable" if page.status == "failed" or page.misfit_in_series else page.grade
        )
        item.setForeground(QBrush(QColor(colour)) if colour else QBrush())
        self.item(row, 0).setCheckState(
            Qt.CheckState.Checked if page.is_kept else Qt.CheckState.Unchecked
        )

    def _highlight(self) -> None:
        if (page := self._session.page) in self._pages:
            self.blockSignals(True)
            self.setCurrentCell(self._pages.index(page), max(self.currentColumn(), 0))
            self.blockSignals(False)

    def _choose(self, row: int) -> None:
        if row >= 0 and self._pages[row] != self._session.page:
            self._bench.series.show(self._pages[row])

    def _tick(self, item: QTableWidgetItem) -> None:
        bench, page, series = self._bench, self._pages[item.row()], self._session.series
        if page.status == "failed":
            bench.warn(page.message)
            self._pages = ()
            self._list()
        elif series:
            is_wanted = item.checkState() == Qt.CheckState.Checked
            bench.attempt(lambda: bench.series.tick(page, is_wanted))
