"""A Shapes layer that edits a tuple of `Shape`s, whatever its own scale and translation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Shapes

from napari_phebie.gui.canvas.view import View
from napari_phebie.model.arrays import Array
from napari_phebie.model.shapes import Shape

_HOLE_COLOUR = "#ff5c8a"
_AREAS = ("ellipse", "rectangle", "polygon")


class Drawing:
    """Shapes are in pixels of an array, which may be on show in several pictures."""

    def __init__(
        self,
        view: View,
        name: str,
        colour: str,
        pictures: tuple[str, ...],
        edited: Callable[[tuple[Shape, ...]], None],
        complain: Callable[[str], None],
    ) -> None:
        self._view, self.name, self._colour, self._pictures = view, name, colour, pictures
        self._edited, self._complain = edited, complain
        self._shown: tuple[Shape, ...] = ()
        self._anchor: Array | None = None
        self._cropped_by = np.zeros(2)
        self._syncing = False

    @property
    def layer(self) -> Any:
        return self._view.layers.get(self.name)

    def show(self, shapes: tuple[Shape, ...], cropped_by: Any = (0, 0)) -> None:
        """`cropped_by` is the array's pixel at which its pictures start."""
        self._cropped_by = np.asarray(cropped_by, float)
        if self.layer is None and not shapes:
            self._shown = ()
            return
        anchor = self._to_world(self._pictures[0], np.array([[0.0, 0.0], [1.0, 1.0]]))
        if self.layer is None:
            self._create(anchor[0])
        elif (
            shapes == self._shown and self._anchor is not None and np.allclose(anchor, self._anchor)
        ):
            return
        self._shown, self._anchor, layer = shapes, anchor, self.layer
        self._syncing, cutting = True, bool(layer.feature_defaults["hole"].iloc[0])
        try:
            layer.selected_data = set()
            layer.data = []
            for shape in shapes:
                world = self._to_world(self._pictures[0], np.array(shape.vertices))
                layer.feature_defaults = {"hole": shape.hole}
                vertices = np.array([layer.world_to_data(point) for point in world])
                layer.add(vertices, shape_type=shape.kind, edge_color=self._edge(shape.hole))
        finally:
            layer.feature_defaults = {"hole": cutting}
            self._syncing = False

    def start(self, tool: str, hole: bool = False) -> None:
        """Select the layer, with the drawing tool in hand."""
        if self.layer is None:
            self._anchor = self._to_world(self._pictures[0], np.array([[0.0, 0.0], [1.0, 1.0]]))
            self._create(self._anchor[0])
        layer = self.layer
        self._view.canvas.insert(layer)
        self._view.viewer.layers.selection.active = layer
        layer.visible, layer.selected_data = True, set()
        layer.feature_defaults = {"hole": hole}
        layer.current_edge_color = self._edge(hole)
        layer.mode = f"add_{tool}"

    def discard(self) -> None:
        """Remove the layer, and with it the shapes."""
        self._view.drop(self.name)
        if (picture := self._view.layers.get(self._pictures[0])) in self._view.viewer.layers:
            self._view.viewer.layers.selection.active = picture
        self._shown = ()
        self._edited(())

    def _edge(self, hole: bool) -> str:
        return _HOLE_COLOUR if hole else self._colour

    def _create(self, origin: Array) -> None:
        view = self._view
        layer = Shapes(
            ndim=2,
            features={"hole": np.zeros(0, bool)},
            feature_defaults={"hole": False},
            face_color="transparent",
            edge_color=self._colour,
            opacity=1,
            edge_width=max(image.data.shape[-2] for image in self._images().values()) / 150 + 0.5,
            **view.placement(origin / view.scale),
        )
        view.add(self.name, layer)
        events = layer.events
        for event in (events.data, events.scale, events.translate, events.affine):
            event.connect(self._read)

    def _images(self) -> dict[str, Any]:
        return {name: layer for name, layer in self._view.layers.items() if name in self._pictures}

    def _to_world(self, picture: str, pixels: Array) -> Array:
        image = self._view.layers[picture]
        lead = (0,) * (image.ndim - 2)
        points = pixels - self._cropped_by
        return np.array([image.data_to_world((*lead, *point))[-2:] for point in points])

    def _to_pixels(self, world: Array) -> Array:
        """In whichever of the pictures the shape was drawn over."""
        readings = []
        for image in self._images().values():
            lead = (0,) * (image.ndim - 2)
            pixels = np.array([image.world_to_data((*lead, *point))[-2:] for point in world])
            middle = np.array(image.level_shapes[0][image.ndim - 2 : image.ndim]) / 2
            readings.append((float(np.linalg.norm(pixels.mean(axis=0) - middle)), pixels))
        return min(readings, key=lambda reading: reading[0])[1] + self._cropped_by

    def _read(self, event: Any) -> None:
        layer = self.layer
        if self._syncing or layer is None or str(getattr(event, "action", "")).endswith("ing"):
            return
        shapes = []
        holes = layer.features["hole"]
        for vertices, kind, hole in zip(layer.data, layer.shape_type, holes, strict=False):
            if kind not in _AREAS or len(vertices) < 3:
                self._complain(
                    f"A line has no area, so {self.name} ignores it. Draw an ellipse, a rectangle "
                    "or a polygon."
                )
                continue
            pixels = self._to_pixels(np.array([layer.data_to_world(point) for point in vertices]))
            shapes.append(Shape(kind=kind, vertices=pixels.round(4).tolist(), hole=bool(hole)))
        self._shown = tuple(shapes)
        self._edited(self._shown)
