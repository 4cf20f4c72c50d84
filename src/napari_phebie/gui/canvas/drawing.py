"""A Shapes layer that edits a tuple of `Shape`s, whatever its own scale and translation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes

from napari_phebie.gui.canvas.view import View, from_world, to_world
from napari_phebie.model.arrays import Real
from napari_phebie.model.shapes import Shape

_HOLE_COLOUR = "#ff5c8a"
AREAS = ("ellipse", "rectangle", "polygon")


class Drawing:
    """Shapes are in pixels of an array, of which `picture` shows all or a part."""

    def __init__(
        self,
        view: View,
        name: str,
        colours: str | tuple[str, ...],
        picture: str,
        edited: Callable[[tuple[Shape, ...]], None],
        complain: Callable[[str], None],
    ) -> None:
        self._view, self.name, self._picture = view, name, picture
        self._colours = (colours,) if isinstance(colours, str) else colours
        """The shapes take them in turn."""
        self._edited, self._complain = edited, complain
        self._shown: tuple[Shape, ...] = ()
        self._anchor: Real = np.zeros((2, 2))
        self._cropped_by = np.zeros(2)
        self._syncing = False

    @property
    def layer(self) -> Any:
        return self._view.layers.get(self.name)

    def show(self, shapes: tuple[Shape, ...], cropped_by: Any = (0, 0)) -> None:
        """`cropped_by` is the array's pixel at which its picture starts."""
        self._cropped_by, tools = np.asarray(cropped_by, float), self._view.canvas.tools
        if self.layer is None and not shapes:
            self._shown = ()
            return
        if not tools.ready:
            tools.when_ready(self._view.refresh, self._view.title)
            return
        anchor = self.to_world(np.eye(2))
        if self.layer is None:
            self._create()
        elif shapes == self._shown and np.allclose(anchor, self._anchor):
            return
        self._shown, self._anchor, layer = shapes, anchor, self.layer
        self._syncing, cutting = True, bool(layer.feature_defaults["hole"].iloc[0])
        try:
            layer.selected_data = set()
            layer.data = []
            for index, shape in enumerate(shapes):
                layer.feature_defaults = {"hole": shape.hole}
                vertices = from_world(layer, self.to_world(np.array(shape.vertices)))
                layer.add(vertices, shape_type=shape.kind, edge_color=self._edge(shape.hole, index))
        finally:
            layer.feature_defaults = {"hole": cutting}
            self._syncing = False

    def start(self, tool: str, hole: bool = False) -> None:
        """Select the layer, with the drawing tool in hand, or with "select" the arrow."""
        canvas = self._view.canvas
        if not canvas.tools.ready:
            canvas.tools.when_ready(partial(self.start, tool, hole))
            return
        canvas.face_front()
        with canvas.together():
            canvas.show(self._view)
            if self.layer is None:
                self._create()
        layer = canvas.viewer.layers.selection.active = self.layer
        for needed in (layer, self._view.layers[self._picture]):
            if not needed.visible:
                needed.visible = True
        layer.selected_data, layer.feature_defaults = set(), {"hole": hole}
        layer.current_edge_color = self._edge(hole, len(layer.data))
        layer.mode = tool if tool == "select" else f"add_{tool}"

    def discard(self) -> None:
        """Remove the layer, and with it the shapes."""
        self._view.drop(self.name)
        self._shown = ()
        self._edited(())

    def to_world(self, pixels: Real) -> Real:
        return to_world(self._view.layers[self._picture], pixels - self._cropped_by)

    def to_pixels(self, world: Real) -> Real:
        return from_world(self._view.layers[self._picture], world) + self._cropped_by

    def _edge(self, hole: bool, index: int) -> str:
        return _HOLE_COLOUR if hole else self._colours[index % len(self._colours)]

    def _create(self) -> None:
        view, self._anchor = self._view, self.to_world(np.eye(2))
        layer = Shapes(
            ndim=2,
            features={"hole": np.zeros(0, bool)},
            feature_defaults={"hole": False},
            face_color="transparent",
            edge_color=self._colours[0],
            opacity=1,
            edge_width=view.layers[self._picture].data.shape[-2] / 150 + 0.5,
            **view.placement(view.pixel_at(self.to_world(np.zeros((1, 2)))[0])),
        )
        view.add(self.name, layer, over=self._picture)
        events = layer.events
        for event in (events.data, events.scale, events.translate, events.affine):
            event.connect(self._read)

    def _read(self, event: Any) -> None:
        layer = self.layer
        if self._syncing or layer is None or str(getattr(event, "action", "")).endswith("ing"):
            return
        shapes = []
        holes = layer.features["hole"]
        for vertices, kind, hole in zip(layer.data, layer.shape_type, holes, strict=False):
            if kind not in AREAS or len(vertices) < 3:
                self._complain(
                    f"A line has no area, so {layer.name} ignores it. Draw an ellipse, a rectangle "
                    "or a polygon."
                )
                continue
            pixels = self.to_pixels(to_world(layer, vertices))
            shapes.append(Shape(kind=kind, vertices=pixels.round(4).tolist(), hole=bool(hole)))
        if len(self._colours) > 1 and shapes and len(shapes) == len(layer.data):
            layer.edge_color = [self._edge(one.hole, index) for index, one in enumerate(shapes)]
        self._shown = tuple(shapes)
        self._edited(self._shown)
