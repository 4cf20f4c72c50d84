"""Zooms to what matters, and otherwise leaves the user's zoom alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from napari import Viewer

from napari_phebie.model.arrays import Real

_FILLED = 0.88


class Camera:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer, self._camera = viewer, viewer.scene.camera
        self._target: Callable[[], Real | None] = lambda: None
        self._fitted: Real | None = None
        """Where the last fit left the camera."""
        self._is_due = False
        viewer.canvas.events.size.connect(self._on_resized)

    def aim_at(self, target: Callable[[], Real | None]) -> None:
        """`target` gives two corners in the world, once the pictures are in their cells."""
        self._target, self._is_due = target, True

    def follow(self) -> None:
        """The target has changed. Fit it again, unless the user has zoomed or panned."""
        self._is_due |= self._fitted is not None and np.allclose(self._fitted, self._pose, 1e-3, 0)

    def catch_up(self) -> None:
        box, self._is_due = self._target() if self._is_due else None, False
        if box is None:
            return
        viewer = self._viewer
        size = np.maximum(box[1] - box[0], 1e-12)
        if viewer.dims.displayed[-1] < viewer.dims.displayed[-2]:  # The view is transposed.
            box, size = box[:, ::-1], size[::-1]
        self._camera.center = (0, *box.mean(axis=0))
        self._camera.zoom = _FILLED * float(
            np.min(viewer.canvas.viewbox_size(viewer.layers) / size)
        )
        self._fitted = self._pose

    @contextmanager
    def held(self) -> Iterator[None]:
        """napari zooms to everything at any change of its grid."""
        centre, zoom = self._camera.center, self._camera.zoom
        self.follow()
        try:
            yield
        finally:
            self._camera.center, self._camera.zoom = centre, zoom

    @property
    def _pose(self) -> Real:
        return np.array([*self._camera.center[-2:], self._camera.zoom])

    def _on_resized(self, _event: object) -> None:
        self.follow()
        self.catch_up()
