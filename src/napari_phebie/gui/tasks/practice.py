"""Uses whatever napari compiles for drawing, and so fills or reads Numba's disk cache."""

from functools import cache

import numpy as np


@cache
def use_every_tool() -> None:
    from napari.layers import Labels, Shapes

    box = np.array([(0.0, 0), (0, 9), (9, 9), (9, 0)])
    dented = np.array([(0.0, 0), (0, 9), (9, 9), (4, 5), (9, 0)])
    shapes = Shapes(ndim=2)
    for kind, vertices in (
        ("ellipse", box),
        ("rectangle", box),
        ("polygon", box),
        ("polygon", dented),
        ("path", dented),
        ("line", box[:2]),
    ):
        shapes.add(vertices, shape_type=kind)
        shapes.selected_data = {shapes.nshapes - 1}
    for dtype in (np.uint8, np.int32):
        Labels(np.ones((4, 4), dtype))


if __name__ == "__main__":
    use_every_tool()
