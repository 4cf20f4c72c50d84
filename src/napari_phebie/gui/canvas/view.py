"""What every view shares: placing pictures as layers, and following their contrast."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Shapes

from napari_phebie.gui.canvas.canvas import OWNER, Canvas
from napari_phebie.model.arrays import Array, Pair
from napari_phebie.report.pictures import Picture


class View:
    """A set of layers. `draw` brings them up to date, and is called only while they are on show."""

    title: str
    slider = ""
    """What the first axis of its stacks counts."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas, self.viewer = canvas, canvas.viewer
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

    def clicked(self, event: Any) -> Iterator[None]:
        """A napari drag callback, called while this view is on show."""
        return iter(())

    @property
    def on_show(self) -> bool:
        return self.canvas.current is self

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
            self.canvas.insert(layer)
            if selected is not None and not select:
                self.viewer.layers.selection.active = selected
        return layer

    def drop(self, *names: str) -> None:
        for name in names:
            self._limits_set.pop(name, None)
            self.canvas.remove(self.layers.pop(name, None))

    def image(self, name: str, picture: Picture, corner: Any, zoom: float = 1) -> Image:
        """Create or update a picture's layer. Its contrast follows until the user sets it."""
        values = picture.values
        rgb = values.dtype == np.uint8 and values.shape[-1] == 3
        stacked = values.ndim - rgb == 3
        placement = self.placement(np.add(corner, picture.corner), zoom, stacked)
        layer = self.layers.get(name)
        if layer is not None and layer.data.ndim != values.ndim:
            self.drop(name)
        if name not in self.layers:
            look = {} if rgb else {"colormap": picture.colormap, "contrast_limits": picture.limits}
            self._limits_set[name] = picture.limits
            drawing = isinstance(self.viewer.layers.selection.active, Shapes)
            return self.add(name, Image(values, rgb=rgb, **look, **placement), select=not drawing)
        layer = self.layers[name]
        ours = self._limits_set[name]
        follows = not rgb and np.allclose(layer.contrast_limits, ours, rtol=1e-5, atol=0)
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

    def slider_step(self, planes: int) -> int:
        """Other layers may make the slider longer than this view's stack."""
        return min(self.viewer.dims.current_step[0], planes - 1)

    def plane_on_show(self, name: str) -> Array:
        values = self.layers[name].data
        return values[self.slider_step(len(values))] if values.ndim == 3 else values

    def release_contrast(self) -> None:
        """Follow the data again, whatever the user has set."""
        for name in self._limits_set:
            self._limits_set[name] = tuple(self.layers[name].contrast_limits)

    def fit_if_changed(self, layout: object) -> None:
        """Zoom to the whole view when its layout is new, and otherwise leave the user's zoom."""
        if layout != self._placed_with:
            self._placed_with = layout
            self.canvas.fit()


def _close(new: Pair, old: Pair) -> bool:
    """A change too small to see is not worth a repaint."""
    return bool(np.allclose(new, old, rtol=0, atol=0.02 * (new[1] - new[0])))
