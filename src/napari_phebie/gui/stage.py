"""The viewer's layers, owned by views. Pictures lie side by side on one canvas."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes
from napari.utils.theme import get_theme
from psygnal import Signal

from napari_phebie.gui.heap import frozen_heap
from napari_phebie.model.arrays import Array, Pair
from napari_phebie.workflows.pictures import Picture

LABELS = "Labels"
OWNER = "napari_phebie"
"""The key in a layer's metadata under which its name on the stage is kept."""


class View:
    """A set of layers. `draw` brings them up to date, and is called only while they are on show."""

    title: str
    slider = ""
    """What the first axis of its stacks counts."""

    def __init__(self, stage: "Stage") -> None:
        self.stage, self.viewer = stage, stage.viewer
        self.layers: dict[str, Any] = {}
        self.scale = np.ones(2)
        self.unit = "pixel"
        self.updating = False
        """True while a change of contrast is this view's own, not the user's."""
        self._limits_set: dict[str, Pair] = {}
        self._placed_with: object = None

    def draw(self) -> None:
        raise NotImplementedError

    def deleted(self, name: str) -> None:
        """The user removed a layer. It comes back when the view is next shown."""

    @property
    def on_show(self) -> bool:
        return self.stage.current is self

    def refresh(self) -> None:
        if self.on_show:
            self.draw()

    def use_pixel(self, pixel_m: Pair | None) -> None:
        """Every layer must have the same kind of unit, or napari drops the scale bar's."""
        unit = "um" if pixel_m else "pixel"
        scale = np.multiply(pixel_m, 1e6) if pixel_m else np.ones(2)
        if unit != self.unit or not np.array_equal(scale, self.scale):
            self.drop(*self.layers)
        self.unit, self.scale = unit, scale

    def placement(
        self, corner: Any = (0, 0), zoom: float = 1, stacked: bool = False
    ) -> dict[str, Any]:
        """Keywords for a layer whose first pixel lies at `corner`, in pixels of this view."""
        lead = int(stacked)
        return {
            "scale": (1.0,) * lead + tuple(self.scale * zoom),
            "translate": (0.0,) * lead + tuple(self.scale * corner),
            "units": (self.unit,) * (2 + lead),
        }

    def add(self, name: str, layer: Layer, select: bool = True) -> Any:
        layer.name, layer.metadata[OWNER] = name, name
        self.layers[name] = layer
        if self.on_show:
            selected = self.viewer.layers.selection.active
            self.stage.insert(layer)
            if selected is not None and not select:
                self.viewer.layers.selection.active = selected
        return layer

    def drop(self, *names: str) -> None:
        for name in names:
            self._limits_set.pop(name, None)
            self.stage.remove(self.layers.pop(name, None))

    def image(self, name: str, picture: Picture, corner: Any, zoom: float = 1) -> Image:
        """Create or update a picture's layer. Its contrast follows until the user sets it."""
        values = picture.values
        rgb = values.dtype == np.uint8 and values.shape[-1] == 3
        placement = self.placement(
            np.add(corner, picture.corner), zoom, stacked=values.ndim - rgb == 3
        )
        layer = self.layers.get(name)
        if layer is not None and layer.data.ndim != values.ndim:
            self.drop(name)
        if name not in self.layers:
            look = {} if rgb else {"colormap": picture.colormap, "contrast_limits": picture.limits}
            self._limits_set[name] = picture.limits
            drawing = isinstance(self.viewer.layers.selection.active, Shapes)
            return self.add(name, Image(values, rgb=rgb, **look, **placement), select=not drawing)
        layer = self.layers[name]
        follows = not rgb and np.allclose(
            layer.contrast_limits, self._limits_set[name], rtol=1e-5, atol=0
        )
        for key in ("scale", "translate"):
            if not np.array_equal(getattr(layer, key), placement[key]):
                setattr(layer, key, placement[key])
        if layer.data is not values:
            layer.data = values
        if follows and not _close(picture.limits, self._limits_set[name]):
            self.updating = True
            layer.contrast_limits = self._limits_set[name] = picture.limits
            self.updating = False
        return layer

    def plane_on_show(self, name: str) -> Array:
        values = self.layers[name].data
        return (
            values[min(self.viewer.dims.current_step[0], len(values) - 1)]
            if values.ndim == 3
            else values
        )

    def release_contrast(self) -> None:
        """Follow the data again, whatever the user has set."""
        for name in self._limits_set:
            self._limits_set[name] = tuple(self.layers[name].contrast_limits)

    def fit_if_changed(self, layout: object) -> None:
        """Zoom to the whole view when its layout is new, and otherwise leave the user's zoom."""
        if layout != self._placed_with:
            self._placed_with = layout
            self.stage.fit()


def _close(new: Pair, old: Pair) -> bool:
    """A change too small to see is not worth a repaint."""
    return bool(np.allclose(new, old, rtol=0, atol=0.02 * (new[1] - new[0])))


class Stage:
    views_changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.views: list[View] = []
        self.current: View | None = None
        self._arranging = False
        self._handed_over: tuple[View, str] | None = None
        for layer in [layer for layer in viewer.layers if OWNER in layer.metadata]:
            self.remove(layer)  # Left by a dock that was closed, and connected to nothing.
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.events.theme.connect(self._recolour_labels)

    @property
    def ink(self) -> str:
        return get_theme(self.viewer.theme).text.as_hex()

    def offer(self, view: View, first: bool = False) -> None:
        if view not in self.views:
            self.views.insert(0 if first else len(self.views), view)
            self.views_changed.emit()

    def withdraw(self, view: View) -> None:
        view.drop(*view.layers)
        if view in self.views:
            self.views.remove(view)
            self.current = None if view is self.current else self.current
            self.views_changed.emit()

    def show(self, view: View) -> None:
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
        layers = (
            [layer for layer in self.current.layers.values() if layer in self.viewer.layers]
            if self.current
            else []
        )
        if layers:
            self.viewer.fit_to_view(layers=layers, margin=0.04)

    def insert(self, layer: Layer) -> None:
        """Pictures go beneath whatever is drawn over them."""
        layers = self.viewer.layers
        if layer not in layers:
            overlays = (
                i
                for i, other in enumerate(layers)
                if OWNER in other.metadata and not isinstance(other, Image)
            )
            backdrop = isinstance(layer, Image) or layer.name == LABELS
            with self._arrangement():
                layers.insert(next(overlays, len(layers)) if backdrop else len(layers), layer)
            if layer.ndim == 3 and self.current is not None:
                self.viewer.dims.set_axis_label(0, self.current.slider)

    def remove(self, layer: Layer | None) -> None:
        if layer is not None and layer in self.viewer.layers:
            with self._arrangement(), frozen_heap():
                self.viewer.layers.remove(layer)

    def hand_over(self, view: View, name: str) -> tuple[Any, dict[str, Any], str]:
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
