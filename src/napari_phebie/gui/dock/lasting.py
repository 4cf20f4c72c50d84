"""Widgets that belong to their viewer: there is one of each, and closing it loses nothing."""

from typing import Any, Self

from napari import Viewer
from qtpy.QtWidgets import QDockWidget, QWidget

_PLUGIN = "napari-phebie"
_made: dict[int, dict[type, Any]] = {}
"""By the identity of the viewer, and by class."""


class Lasting(QWidget):
    """napari calls the class for every new frame, and names frames differently in its menus and in
    `add_plugin_dock_widget`. So the call returns the viewer's widget, which moves to the new frame.
    """

    title: str
    """As in the manifest."""

    def __new__(cls, napari_viewer: Viewer) -> Self:
        return _made.get(id(unwrapped(napari_viewer)), {}).get(cls) or super().__new__(cls)

    def __init__(self, napari_viewer: Viewer) -> None:
        viewer = unwrapped(napari_viewer)
        widgets = _made.setdefault(id(viewer), {})
        if widgets.get(type(self)) is not self:
            super().__init__()
            self.build(viewer)
            widgets[type(self)] = self
        elif self.frame is not None:
            viewer.window.remove_dock_widget(self.frame)

    def build(self, viewer: Viewer) -> None:
        raise NotImplementedError

    @property
    def frame(self) -> QDockWidget | None:
        """None while it is closed."""
        return self.parent() if isinstance(self.parent(), QDockWidget) else None

    @classmethod
    def of(cls, viewer: Viewer) -> Self:
        """The viewer's own, opened if need be."""
        viewer = unwrapped(viewer)
        widget = _made.get(id(viewer), {}).get(cls)
        if widget is None or widget.frame is None:
            _, widget = viewer.window.add_plugin_dock_widget(_PLUGIN, cls.title)
        widget.frame.show()
        return widget


def open_by_title(viewer: Viewer, title: str) -> None:
    """Without importing its class."""
    made = (one for one in _made.get(id(viewer), {}).values() if one.title == title)
    frame = next((one.frame for one in made), None)
    frame = frame or viewer.window.add_plugin_dock_widget(_PLUGIN, title)[0]
    frame.show()
    frame.raise_()


def forget(viewer: Viewer) -> list[QWidget]:
    """Its window has gone. Returns its widgets."""
    return list(_made.pop(id(viewer), {}).values())


def unwrapped(viewer: Viewer) -> Viewer:
    """napari hands widgets a proxy, whose layers would not be the ones that we hold."""
    return getattr(viewer, "__wrapped__", viewer)
