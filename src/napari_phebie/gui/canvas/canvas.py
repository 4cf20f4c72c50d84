"""The viewer's layers, owned by views. Pictures lie side by side on one canvas."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.theme import get_theme
from psygnal import Signal

from napari_phebie.gui.tasks.heap import frozen_heap

LABELS = "Labels"
OWNER = "napari_phebie"
"""The key in a layer's metadata under which its name on the canvas is kept."""


class Content(Protocol):
    """What the canvas needs of a view."""

    title: str
    slider: str
    layers: dict[str, Any]

    def draw(self) -> None: ...

    def drop(self, *names: str) -> None: ...

    def deleted(self, name: str) -> None: ...

    def clicked(self, event: Any) -> Iterator[None]: ...


class Canvas:
    views_changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.views: list[Content] = []
        self.current: Content | None = None
        self._arranging = False
        self._handed_over: tuple[Content, str] | None = None
        for layer in [layer for layer in viewer.layers if OWNER in layer.metadata]:
            self.remove(layer)  # Left by a dock that was closed, and connected to nothing.
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.events.theme.connect(self._recolour_labels)
        viewer.mouse_drag_callbacks.append(self._on_press)

    def let_go(self) -> None:
        """Unlike its events, the viewer's callbacks would keep a closed dock's scan in memory."""
        if self._on_press in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_press)

    @property
    def ink(self) -> str:
        return get_theme(self.viewer.theme).text.as_hex()

    def offer(self, view: Content, first: bool = False) -> None:
        if view not in self.views:
            self.views.insert(0 if first else len(self.views), view)
            self.views_changed.emit()

    def withdraw(self, view: Content) -> None:
        view.drop(*view.layers)
        if view in self.views:
            self.views.remove(view)
            self.current = None if view is self.current else self.current
            self.views_changed.emit()

    def show(self, view: Content) -> None:
        self.offer(view)
        previous, self.current = self.current, view
        if previous is not None and previous is not view:
            # With nothing selected, napari does not build each layer's controls as the next goes.
            self.viewer.layers.selection.clear()
            for layer in previous.layers.values():
                self.remove(layer)
        for layer in view.layers.values():
            self.insert(layer)
        view.draw()
        self.viewer.canvas.overlays.scale_bar.visible = True
        if previous is not view:
            self.fit()
            self.views_changed.emit()

    def fit(self) -> None:
        own = self.current.layers.values() if self.current else ()
        layers = [layer for layer in own if layer in self.viewer.layers]
        if layers:
            self.viewer.fit_to_view(layers=layers, margin=0.04)

    def insert(self, layer: Layer) -> None:
        """Pictures go beneath whatever is drawn over them."""
        layers = self.viewer.layers
        if layer not in layers:
            ours = ((i, other) for i, other in enumerate(layers) if OWNER in other.metadata)
            overlays = (i for i, other in ours if not isinstance(other, Image))
            backdrop = isinstance(layer, Image) or layer.name == LABELS
            with self._arrangement():
                layers.insert(next(overlays, len(layers)) if backdrop else len(layers), layer)
            if layer.ndim == 3 and self.current is not None:
                self.viewer.dims.set_axis_label(0, self.current.slider)

    def remove(self, layer: Layer | None) -> None:
        if layer is not None and layer in self.viewer.layers:
            with self._arrangement(), frozen_heap():
                self.viewer.layers.remove(layer)

    def hand_over(self, view: Content, name: str) -> tuple[Any, dict[str, Any], str]:
        """A layer as data for napari to add, for a contribution that must return one."""
        layer = view.layers[name]
        self.remove(layer)
        self._handed_over = (view, name)
        return layer.as_layer_data_tuple()

    @contextmanager
    def _arrangement(self) -> Iterator[None]:
        before, self._arranging = self._arranging, True
        try:
            yield
        finally:
            self._arranging = before

    def _on_press(self, _viewer: Viewer, event: Any) -> Iterator[None]:
        if self.current is not None:
            yield from self.current.clicked(event)

    def _recolour_labels(self, _event: Any) -> None:
        for view in self.views:
            if LABELS in view.layers:
                view.layers[LABELS].text.color = self.ink

    def _on_inserted(self, event: Any) -> None:
        if self._handed_over and event.value.metadata.get(OWNER) == self._handed_over[1]:
            (view, name), self._handed_over = self._handed_over, None
            view.layers[name] = event.value

    def _on_removed(self, event: Any) -> None:
        view = self.current
        if view is not None and not self._arranging:
            for name in [name for name, layer in view.layers.items() if layer is event.value]:
                view.deleted(name)
