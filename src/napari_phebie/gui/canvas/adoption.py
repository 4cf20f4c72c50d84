"""The area of a user's own Shapes or Labels layer, in the pixels of one of the plugin's arrays."""

import numpy as np
from napari import Viewer
from napari.layers import Labels, Layer, Shapes
from scipy import ndimage

from napari_phebie.gui.canvas.drawing import AREAS, Drawing
from napari_phebie.gui.canvas.guests import Guests, plane_size
from napari_phebie.gui.canvas.view import from_world
from napari_phebie.model.arrays import Array, Mask, Size
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.shapes import Shape, outlines_of, rasterise


def adoptable(guests: Guests) -> list[Layer]:
    return [layer for layer in guests.layers if isinstance(layer, Shapes | Labels)]


def plane_of(layer: Layer, viewer: Viewer) -> Array:
    """The slice of an image that is on show."""
    data = layer.data[0] if layer.multiscale else layer.data
    place = layer.world_to_data(viewer.dims.point)[: layer.ndim - 2]
    last = np.subtract(data.shape[: len(place)], 1)
    return np.asarray(data[tuple(np.clip(np.rint(place), 0, last).astype(int).tolist())])


class Adoption:
    """Onto the array of `size` that `drawing` draws on."""

    def __init__(self, viewer: Viewer, guests: Guests, drawing: Drawing, size: Size) -> None:
        self._viewer, self._guests, self._drawing, self._size = viewer, guests, drawing, size

    def shapes(self, layer: Layer, where: str) -> tuple[Shape, ...]:
        """`where` names the picture, for a layer that misses it."""
        if isinstance(layer, Labels):
            return outlines_of(self.mask(layer, where))
        shapes = []
        for vertices, kind in zip(layer.data, layer.shape_type, strict=True):
            if kind in AREAS and len(vertices) >= 3:
                world = np.array([layer.data_to_world(one)[-2:] for one in vertices])
                pixels = self._drawing.to_pixels(world * self._conversion(layer))
                shapes.append(Shape(kind=kind, vertices=pixels.round(4).tolist()))
        if not (shapes and rasterise(shapes, self._size).any()):
            raise _missed(layer, where)
        return tuple(shapes)

    def mask(self, layer: Labels, where: str) -> Mask:
        mask = plane_of(layer, self._viewer) != 0
        if not (layer in self._guests.placed and plane_size(layer) == self._size):
            world = self._drawing.to_world(np.array([[0.0, 0], [1, 0], [0, 1]]))
            origin, *axes = from_world(layer, world / self._conversion(layer))
            steps = (np.array(axes) - origin).T
            mask = ndimage.affine_transform(
                mask, steps, origin, self._size, order=0, mode="grid-constant"
            )
        if not mask.any():
            raise _missed(layer, where)
        return mask

    def _conversion(self, layer: Layer) -> Array:
        """From the layer's units, such as nm, to the canvas's."""
        lengths = (1 * unit for unit in layer.units[-2:])
        return np.array([one.m_as("um") if one.check("[length]") else 1.0 for one in lengths])


def _missed(layer: Layer, where: str) -> PhebieError:
    return PhebieError(
        f"“{layer.name}” covers none of the {where}. Draw or paint an area over its picture, or "
        "correct the layer's scale and shift."
    )
