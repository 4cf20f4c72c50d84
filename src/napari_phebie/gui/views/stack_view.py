"""Pictures that do not change once laid out, with a label that follows the slider."""

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.canvas.labels import Panel
from napari_phebie.gui.canvas.view import View
from napari_phebie.model.arrays import Pair


class StackView(View):
    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self.panels: list[Panel] = []
        self._plane_names: list[str] = []
        self.viewer.dims.events.current_step.connect(self._follow_slider)

    def show_panels(
        self, panels: list[Panel], plane_names: list[str], pixel_m: Pair | None
    ) -> None:
        self.drop(*self.layers)
        self.use_pixel(pixel_m)
        self.panels, self._plane_names = panels, plane_names
        self.canvas.show(self)
        self.canvas.fit()

    def label(self, plane_name: str) -> None:
        raise NotImplementedError

    def draw(self) -> None:
        for panel in self.panels:
            self.image(panel.name, panel.picture, panel.corner)
        self._follow_slider()

    def _follow_slider(self, _event: object = None) -> None:
        if self.on_show and all(panel.name in self.layers for panel in self.panels):
            self.label(self._plane_names[self.slider_step(len(self._plane_names))])
