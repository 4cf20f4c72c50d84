"""Keeps out of napari's layer list the layers that only hold the grid in step."""

from qtpy.QtCore import QObject, Qt
from qtpy.QtWidgets import QListView, QWidget

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.tiling import OWNER, SPACER


class TidyLayerList(QObject):
    """Those are the spacers and the other views' layers, which move about at every change."""

    def __init__(self, canvas: Canvas, window: QWidget) -> None:
        views = window.findChildren(QListView)
        self.view = next((one for one in views if type(one).__name__ == "QtLayerList"), None)
        super().__init__(self.view)
        self._canvas = canvas
        canvas.relabelled.connect(self._hide_rows)

    def _hide_rows(self) -> None:
        if self.view is None:
            return
        model = self.view.model()
        for row in range(model.rowCount()):
            layer = model.index(row, 0).data(Qt.ItemDataRole.UserRole)
            if layer is None:  # It is being removed, and the canvas calls again afterwards.
                return
            is_filler = layer.metadata.get(OWNER) == SPACER or layer in self._canvas.resting
            if self.view.isRowHidden(row) != is_filler:
                self.view.setRowHidden(row, is_filler)
