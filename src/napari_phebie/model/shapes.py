"""Drawn shapes, and the pixels that they cover."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from napari_phebie.model.arrays import Mask, Pair, Real, Size
from napari_phebie.model.errors import Validated

# Pixels on an outline belong to the shape, even after a round trip through float32.
_EDGE_PX = 1e-3


class Shape(Validated):
    """An area in (row, column) pixels of an image; whole numbers are pixel centres.

    As in napari, an ellipse is given by the four corners of its (possibly turned) box.
    """

    kind: Literal["ellipse", "rectangle", "polygon"]
    vertices: tuple[Pair, ...]
    hole: bool = False

    @model_validator(mode="after")
    def _has_enough_vertices(self) -> Self:
        if self.kind != "polygon" and len(self.vertices) != 4:
            raise ValueError("an ellipse or a rectangle needs the 4 corners of its box")
        if len(self.vertices) < 3:
            raise ValueError("a polygon needs at least 3 vertices")
        return self

    @classmethod
    def ellipse(cls, centre: Pair, radii: Pair) -> Self:
        signs = ((-1, -1), (-1, 1), (1, 1), (1, -1))
        corners = tuple((centre[0] + r * radii[0], centre[1] + c * radii[1]) for r, c in signs)
        return cls(kind="ellipse", vertices=corners)

    def moved(self, by: Real | Pair) -> Self:
        vertices = np.add(self.vertices, by).round(4).tolist()
        return self.model_copy(update={"vertices": tuple(map(tuple, vertices))})

    def covers(self, size: Size) -> Mask:
        """The pixels of an image of `size` whose centres lie in the shape."""
        vertices = np.array(self.vertices)
        low = np.clip(np.floor(vertices.min(axis=0)), 0, size).astype(int)
        high = np.clip(np.ceil(vertices.max(axis=0)) + 1, 0, size).astype(int)
        box = np.s_[low[0] : high[0], low[1] : high[1]]
        points = np.moveaxis(np.mgrid[box], 0, -1).astype(float)
        inside = _in_ellipse if self.kind == "ellipse" else _in_polygon
        mask = np.zeros(size, bool)
        if points.size:
            mask[box] = inside(points, vertices)
        return mask


def _in_ellipse(points: Real, corners: Real) -> Mask:
    semi_axes = np.stack([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    if abs(np.linalg.det(semi_axes)) < _EDGE_PX:
        return np.zeros(points.shape[:-1], bool)
    in_unit_disc = (points - corners.mean(axis=0)) @ np.linalg.inv(semi_axes)
    slack = _EDGE_PX / np.linalg.norm(semi_axes, axis=1).max()
    return np.linalg.norm(in_unit_disc, axis=-1) <= 1 + slack


def _in_polygon(points: Real, vertices: Real) -> Mask:
    from skimage.measure import points_in_poly

    snapped = np.where(abs(vertices - vertices.round()) < _EDGE_PX, vertices.round(), vertices)
    return points_in_poly(points.reshape(-1, 2), snapped).reshape(points.shape[:-1])


def outlines_of(mask: Mask) -> tuple[Shape, ...]:
    """Shapes that `rasterise` turns into exactly this mask."""
    from scipy.ndimage import binary_fill_holes

    filled = binary_fill_holes(mask)
    holes = filled & ~mask
    # Nothing can lie within a hole, so holes that surround islands are cut row by row.
    cuts = _rows_of(holes) if (binary_fill_holes(holes) != holes).any() else _contours_of(holes)
    solids = [Shape(kind="polygon", vertices=one.tolist()) for one in _contours_of(filled)]
    return (*solids, *(Shape(kind="polygon", vertices=one.tolist(), hole=True) for one in cuts))


def _contours_of(mask: Mask) -> list[Real]:
    from skimage.measure import approximate_polygon, find_contours

    contours = find_contours(np.pad(mask, 1), 0.5, fully_connected="high")
    return [approximate_polygon(one - 1, 0.05)[:-1] for one in contours]


def _rows_of(mask: Mask) -> list[Real]:
    edges = np.argwhere(np.diff(mask, axis=1, prepend=False, append=False)).reshape(-1, 2, 2)
    return [
        np.array([(row, start), (row, end), (row + 1, end), (row + 1, start)]) - 0.5
        for (row, start), (_, end) in edges
    ]


def rasterise(shapes: Sequence[Shape], size: Size) -> Mask:
    """The union of the solid shapes, less the holes. Holes alone are cut from the whole image."""
    mask = np.full(size, all(shape.hole for shape in shapes))
    for shape in sorted(shapes, key=lambda shape: shape.hole):
        mask[shape.covers(size)] = not shape.hole
    return mask
