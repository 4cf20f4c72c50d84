"""What every view shares: pictures as layers in true coordinates, and their contrast."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.layers import Image, Layer, Points

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.tiling import OWNER
from napari_phebie.model.arrays import Array, Pair, Real, Size
from napari_phebie.model.geometry import unit_for
from napari_phebie.report.pictures import Picture

UNIT = "unit"
"""The key in a picture's metadata for the unit of its values."""


class View:
    """A set of layers, which `draw` brings up to date."""

    title: str
    slider = ""
    """What the first axis of its stacks counts."""
    stays = False
    """Its layers stay in the list, hidden, while another view is on show."""
    names_scan = True
    """Whether it is of the one scan that is open."""
    grid_shape = (-1, -1)

    def __init__(self, canvas: Canvas) -> None:
        self.canvas, self.viewer = canvas, canvas.viewer
        self.layers: dict[str, Any] = {}
        self.pictures: list[str] = []
        """The layers that have a cell each, in reading order."""
        self.roaming: WeakSet[Layer] = WeakSet()
        """Layers that go to whichever picture is drawn on."""
        self.grids: dict[Size, dict[str, Any]] = {}
        """Where an image of the user's lies, if it has no place but has one of these sizes."""
        self.scale, self.origin = np.ones(2), np.zeros(2)
        self.unit = "pixel"
        self.plane_spacing = 1.0
        self._limits_set: dict[str, Pair] = {}
        self._placed: dict[str, dict[str, Any]] = {}
        self._scratch: set[str] = set()
        """Layers that hold a fleeting picture. Someone may have kept the array of any other."""
        self._mixed: list[Layer] = []

    def draw(self) -> None:
        raise NotImplementedError

    def deleted(self, name: str) -> None:
        """The user removed a layer. It comes back when the view is next shown."""

    def clicked(self, event: Any) -> Iterator[None]:
        """A napari drag callback, called while this view is on show."""
        return iter(())

    @property
    def overlaid(self) -> list[str]:
        """The pictures on show when there is no grid."""
        return self.pictures[:1]

    @property
    def field(self) -> Layer | None:
        """The picture that the view zooms to."""
        images = (self.layers.get(name) for name in self.pictures)
        return next((layer for layer in images if isinstance(layer, Image)), None)

    @property
    def on_show(self) -> bool:
        return self.canvas.current is self

    def refresh(self) -> None:
        if self.on_show:
            with self.canvas.together():
                self.draw()

    def fit(self) -> None:
        with self.canvas.together():
            self.canvas.camera.aim_at(lambda: world_box(self.field))

    def use_pixel(self, pixel_m: Pair | None, corner_px: Any = (0, 0), grows: bool = False) -> None:
        """The view's first pixel lies at `corner_px` in the world. One that `grows` stays put."""
        unit, sides = unit_for(pixel_m)
        scale, origin = np.array(sides), np.array(corner_px, float)
        if unit != self.unit:
            self.drop(*self.layers)
        elif not np.array_equal((scale, origin), (self.scale, self.origin)):
            # Images are moved when next updated.
            self.drop(*(name for name in self.layers if name not in self._placed))
        has_moved = abs(origin - self.origin).max() > 1
        self.unit, self.scale, self.origin = unit, scale, origin
        if (
            has_moved and self.on_show and not grows
        ):  # The user's zoom is on another part of the stage.
            self.fit()

    def pixel_at(self, world: Any) -> Real:
        return np.asarray(world[-2:]) / self.scale - self.origin

    def placement(
        self, corner: Any = (0, 0), zoom: Any = 1, stacked: bool = False
    ) -> dict[str, Any]:
        """Keywords for a layer whose first pixel lies at `corner`, in pixels of this view."""
        lead = int(stacked)
        return {
            "scale": (self.plane_spacing,) * lead + tuple(self.scale * zoom),
            "translate": (0.0,) * lead + tuple(self.scale * (self.origin + corner)),
            "units": (self.unit,) * (2 + lead),
        }

    def add(self, name: str, layer: Layer, over: str = "") -> Any:
        """A layer that lies `over` no picture is one itself."""
        layer.name, layer.metadata[OWNER] = name, name
        self.layers[name] = layer
        if over:
            self.canvas.tiling.over[layer] = self.layers[over]
        else:
            self.pictures += [name] * (name not in self.pictures)
        if self.on_show or self.stays:
            self.canvas.insert(layer)
        return layer

    def drop(self, *names: str) -> None:
        with self.canvas.together():
            for name in names:
                self._limits_set.pop(name, None)
                self._placed.pop(name, None)
                self.canvas.remove(self.layers.pop(name, None))

    def image(
        self,
        name: str,
        picture: Picture,
        corner: Any = (0, 0),
        zoom: Any = 1,
        fleeting: bool = False,
    ) -> Image:
        """Create or update a picture's layer. Its contrast follows until the user sets it.

        A `fleeting` picture is copied into the last one, which spares napari most of its work.
        """
        values, layer = picture.values, self.layers.get(name)
        placement = self.placement(np.add(corner, picture.corner), zoom, picture.is_stack)
        if layer is None or layer.data.ndim != values.ndim:
            return self._new_image(name, picture, placement)
        if placement != self._placed[name]:
            self._placed[name] = placement
            layer.scale, layer.translate = placement["scale"], placement["translate"]
        if fleeting and name in self._scratch and layer.data.shape == values.shape:
            layer.data[...] = values
            layer.refresh(thumbnail=False, extent=False, highlight=False)
        elif layer.data is not values:
            is_stale = not layer.visible and layer.data.shape != values.shape
            if is_stale:  # napari would keep a hidden layer's old extent.
                layer.visible = True
            layer.data = values
            if is_stale:
                layer.visible = False
        (self._scratch.add if fleeting else self._scratch.discard)(name)
        ours = self._limits_set[name]
        follows = not layer.rgb and np.allclose(layer.contrast_limits, ours, rtol=1e-5, atol=0)
        if follows and not _close(picture.limits, ours, 0.08 if fleeting else 0.02):
            layer.contrast_limits = self._limits_set[name] = picture.limits
        return layer

    def _new_image(self, name: str, picture: Picture, placement: dict[str, Any]) -> Image:
        rgb = picture.is_coloured
        look = {} if rgb else {"colormap": picture.colormap, "contrast_limits": picture.limits}
        layer, over = Image(picture.values, rgb=rgb, **look, **placement), self.canvas.tiling.over
        layer.metadata[UNIT] = picture.unit
        over.update({one: layer for one, under in over.items() if under is self.layers.get(name)})
        with self.canvas.together():
            self.drop(name)
            self._limits_set[name], self._placed[name] = picture.limits, placement
            return self.add(name, layer)

    def mark(self, name: str, spots: Real, size: float, over: str) -> None:
        """Ring some places of a picture."""
        if name not in self.layers:
            look = {"face_color": "transparent", "border_color": "#ff5c8a", "border_width": 0.2}
            rings = Points(spots, size=size, **look, **self.placement())
            self.add(name, rings, over).editable = False
        elif not np.array_equal(self.layers[name].data, spots):
            self.layers[name].data = spots

    def mix(self, pictures: list[Layer]) -> None:
        """Let pictures that lie on each other, from the top down, show through equally."""
        if pictures != self._mixed:
            for layer in self._mixed:
                layer.opacity = 1.0
            for beneath, layer in enumerate(reversed(pictures)):
                layer.opacity = 1 / (beneath + 1)
            self._mixed = pictures

    def slider_step(self, planes: int) -> int:
        """Other layers may make the slider longer than this view's stack."""
        dims = self.viewer.dims
        return (
            int(np.clip(round(dims.point[-3] / self.plane_spacing), 0, planes - 1))
            if dims.ndim > 2
            else 0
        )

    def plane_on_show(self, name: str) -> Array:
        values = self.layers[name].data
        return values[self.slider_step(len(values))] if values.ndim == 3 else values

    def release_contrast(self) -> None:
        """Follow the data again, whatever the user has set."""
        for name in self._limits_set:
            self._limits_set[name] = tuple(self.layers[name].contrast_limits)


def magnification_of(layer: Layer) -> float:
    return float(layer.affine.scale[-1])


def magnify(layer: Layer, zoom: int) -> None:
    """About its middle. Its scale stays the true size of its pixels."""
    size = np.array(layer.data.shape[-2:])
    matrix = np.eye(layer.ndim + 1)
    matrix[-3:-1, -3:-1] *= zoom
    matrix[-3:-1, -1] = (1 - zoom) * (layer.translate[-2:] + layer.scale[-2:] * (size // 2))
    if not np.allclose(layer.affine.affine_matrix, matrix):
        layer.affine = matrix


def world_box(layer: Layer | None) -> Real | None:
    """The outer corners of an image's pixels."""
    if layer is None:
        return None
    return layer.extent.world[:, -2:] + np.outer((-0.5, 0.5), layer.scale[-2:])


def to_world(layer: Layer, points: Any) -> Real:
    """(row, column) pairs, whatever further axes the layer has."""
    lead = (0,) * (layer.ndim - 2)
    return np.array([layer.data_to_world((*lead, *point))[-2:] for point in points])


def from_world(layer: Layer, points: Any) -> Real:
    lead = (0,) * (layer.ndim - 2)
    return np.array([layer.world_to_data((*lead, *point))[-2:] for point in points])


def _close(new: Pair, old: Pair, share: float) -> bool:
    """A change too small to see is not worth a repaint."""
    return bool(np.allclose(new, old, rtol=0, atol=share * (new[1] - new[0])))
