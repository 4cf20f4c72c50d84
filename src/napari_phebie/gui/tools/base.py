"""What the plugin's further widgets share."""

from collections.abc import Iterable
from typing import Any

from napari import Viewer
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import (
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_phebie.gui.dock.dock import dock_of
from napari_phebie.gui.dock.lasting import Lasting, open_by_title
from napari_phebie.gui.dock.status import Status
from napari_phebie.gui.widgets.controls import Button, row, scrolling
from napari_phebie.gui.widgets.forms import Form, tooltip
from napari_phebie.io.tables import Row
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.text import cell_text


class Panel(Lasting):
    """A widget that works on the main dock's scan, and shares a tab bar with that dock."""

    def build(self, viewer: Viewer) -> None:
        self._dock = dock_of(viewer)
        self.bench = self._dock.bench
        self.stop = Button("Stop", "End the job.", self.bench.stop)
        self.status = Status(self.bench)
        self._own: dict[str, Any] = {}
        self._forms: list[Form] = []
        self._joining = QTimer(self, singleShot=True, timeout=self._join_dock)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange and self.frame is not None:
            self._joining.start(0)  # napari has yet to put the frame in its window.
        return super().event(event)

    def own_form(self, names: Iterable[str]) -> Form:
        """It follows the main dock's settings until it is edited, and never changes them."""
        session = self.bench.session
        self._forms.append(Form(session.settings, names, self._change_own, self.bench.warn))
        return self._forms[-1]

    def with_own(self, settings: Settings) -> Settings:
        """Raises if something that is typed here is invalid."""
        for form in self._forms:
            form.commit()
        return settings.replace(**self._own)

    def _change_own(self, **values: Any) -> None:
        self.bench.session.settings.replace(**self._own | values)  # Raises if it is invalid.
        self._own |= values
        self.update_controls()

    def lay_out(self, parts: list[QWidget], buttons: list[QWidget]) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.addWidget(scrolling(*parts), 1)
        layout.addWidget(self.status)
        layout.addWidget(row(*buttons, self.stop))
        self.bench.changed.connect(self.update_controls)
        self.update_controls()

    def update_controls(self) -> None:
        self.stop.disable_because("" if self.bench.why_busy else "Nothing is running.")
        for form in self._forms:
            form.show_values(self.bench.session.settings.model_copy(update=self._own))

    def show_main_dock(self) -> None:
        open_by_title(self.bench.viewer, self._dock.title)

    def _join_dock(self) -> None:
        main, own = self._dock.frame, self.frame
        if main is not None and own is not None:
            main.parent().tabifyDockWidget(main, own)
            own.show()
            own.raise_()


class Table(QTableWidget):
    """As wide as its dock and as tall as its rows. A cell's tooltip has its whole text."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setMinimumSectionSize(20)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet("font-size: 8pt;")
        self.hide()

    def show_rows(self, rows: list[Row]) -> None:
        names = list(dict.fromkeys(name for one in rows for name in one))
        self.setColumnCount(len(names))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(names)
        for index, one in enumerate(rows):
            for place, name in enumerate(names):
                value = one.get(name, "")
                item = QTableWidgetItem(f"{value:.3g}" if isinstance(value, float) else str(value))
                item.setToolTip(tooltip(cell_text(value)))
                self.setItem(index, place, item)
        header = self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(header + self.verticalHeader().length() + 2 * self.frameWidth() + 2)
        self.setVisible(bool(rows))
