"""What is made of a series: a sinogram with its slice, a volume, and thickness maps."""

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.model.geometry import unit_for
from napari_phebie.report.series_pictures import volume_pictures
from napari_phebie.series.tomography import Tomogram

_FROM_ABOVE = (-20, 30, 0)


class SinogramView(StackView):
    title, grid_shape, names_scan = "Slice", (1, -1), False


class MapsView(StackView):
    title, names_scan = "Maps", False


class VolumeView(StackView):
    """It comes up in three dimensions. napari's own button turns it into slices."""

    title, slider, names_scan = "Volume", "Height", False

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._was_on_show = False
        canvas.leaving.connect(self._flatten)
        canvas.views_changed.connect(self._raise)

    def show_volume(self, volume: Tomogram) -> None:
        pictures, step = volume_pictures(volume)
        voxel_m = (step * volume.voxel_m,) * 2
        self.plane_spacing = unit_for(voxel_m)[1][0]
        self.show_pictures(pictures, [" ".join(volume.notes[:2])], voxel_m)

    def _flatten(self, view: object) -> None:
        if view is self:
            self._was_on_show = False
            self.canvas.face_front()

    def _raise(self) -> None:
        if self.on_show and not self._was_on_show:
            self._was_on_show = True
            self.canvas.when_settled(self._turn)

    def _turn(self) -> None:
        if self.on_show:
            self.viewer.dims.set_point(-3, self.layers[self.pictures[0]].extent.world[:, 0].mean())
            self.viewer.dims.ndisplay = 3
            self.viewer.scene.camera.angles = _FROM_ABOVE
