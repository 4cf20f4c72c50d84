"""A thick specimen's slices, on napari's slider at their true depths."""

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.model.geometry import format_length
from napari_phebie.report.pictures import slice_pictures


class SlicesView(StackView):
    title, slider = "Slices", "Depth"

    def __init__(self, canvas: Canvas, session: Session) -> None:
        super().__init__(canvas)
        self._session = session
        session.result_changed.connect(self._follow_result)
        session.look_changed.connect(self.refresh)

    @property
    def overlaid(self) -> list[str]:
        return self.pictures

    def draw(self) -> None:
        result = self._session.result
        if result is None or not result.is_thick:
            return
        self.use_pixel(result.pixel_m, self._session.corner_px)
        count, spacing_m = len(result.slices), result.slice_spacing_m
        self.captions = [f"Slice {index + 1} of {count}" for index in range(count)]
        if spacing_m and result.pixel_m:
            self.plane_spacing = spacing_m * float(self.scale[0]) / result.pixel_m[0]
            for index in range(1, count):
                self.captions[index] += f", {format_length(index * spacing_m)} behind the first"
        else:
            self.plane_spacing = 1.0
        for name, picture in slice_pictures(result, self._session.look).items():
            self.image(name, picture)
        super().draw()

    def _follow_result(self) -> None:
        result = self._session.result
        if result is not None and result.is_thick:
            self.canvas.offer(self)
            self.refresh()
        elif self in self.canvas.views:
            self.canvas.withdraw(self)
