"""The user's own layers, which share the canvas with the plugin's."""

from weakref import WeakSet

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer
from psygnal import Signal

from napari_phebie.gui.canvas.tiling import OWNER
from napari_phebie.model.arrays import Size


class Guests:
    """One layer in pixels turns off napari's units for all, so each is given the canvas's unit."""

    changed = Signal()
    stretched = Signal(str)
    """The name of an image that had no scale, and was made to cover the field."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._given_units: WeakSet[Layer] = WeakSet()
        self.placed: WeakSet[Layer] = WeakSet()
        """Those whose place is a guess."""

    @property
    def layers(self) -> list[Layer]:
        return [layer for layer in self._viewer.layers if OWNER not in layer.metadata]

    def settle(self, unit: str, grids: dict[Size, dict[str, object]], field: Layer | None) -> None:
        """An image without a place takes that of the grid of its size, or else covers `field`."""
        for layer in self.layers:
            in_pixels = all(one == "pixel" for one in layer.units)
            is_new = in_pixels and layer not in self._given_units
            if is_new and isinstance(layer, Image | Labels) and _has_no_place(layer):
                self._place(layer, grids, field)
            if in_pixels or layer in self._given_units:
                self._given_units.add(layer)
                layer.units = (unit,) * layer.ndim

    def _place(
        self, layer: Layer, grids: dict[Size, dict[str, object]], field: Layer | None
    ) -> None:
        size = plane_size(layer)
        if size in grids:
            scale, corner = (np.asarray(grids[size][key]) for key in ("scale", "translate"))
        elif field is not None:
            low, high = field.extent.world[:, -2:]
            half = np.asarray(field.scale[-2:]) / 2
            scale = (high - low + 2 * half) / size
            corner = low - half + scale / 2
            self.stretched.emit(layer.name)
        else:
            return
        layer.scale = (*layer.scale[:-2], *scale)
        layer.translate = (*layer.translate[:-2], *corner)
        self.placed.add(layer)


def plane_size(layer: Image | Labels) -> Size:
    height, width = layer.level_shapes[0][layer.ndim - 2 : layer.ndim]
    return int(height), int(width)


def _has_no_place(layer: Layer) -> bool:
    corners = np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)])
    return np.allclose([layer.data_to_world(corner) for corner in corners], corners)
