"""The probe through its focus, from the side, and in the far field."""

import numpy as np

from napari_phebie.analysis.focus import Caustic
from napari_phebie.gui.canvas.labels import Panel, draw_labels
from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.model.arrays import Pair, Real, size_of
from napari_phebie.model.geometry import format_length
from napari_phebie.report.pictures import Picture

STACK = "Probe through focus"


class FocusView(StackView):
    title, slider = "Focus", "Plane"

    def show_caustic(self, caustic: Caustic, pixel_m: Pair | None) -> None:
        size, planes = np.array(size_of(caustic.stack)), len(caustic.stack)
        distances = [format_length(distance) for distance in caustic.distances_m]
        stretched = np.linspace(0, planes - 1, round(2.4 * size[1])).round().astype(int)

        def panel(name: str, intensities: Real, cell: Pair, title: str) -> Panel:
            values = np.sqrt(intensities)
            picture = Picture(values, (0.0, float(values.max())), "√counts", "inferno")
            return Panel(name, picture, size * cell, np.array(size_of(values)), title)

        along = f"Side view: the beam runs right, from {distances[0]} to {distances[-1]}"
        panels = [
            panel(STACK, caustic.stack, (0, 0), ""),
            panel("Far field", caustic.far_field, (0, 1.4), "Far field (detector pixels)"),
            panel("Side view", caustic.stack.sum(axis=2).T[:, stretched], (1.2, 0), along),
        ]
        self.show_panels(panels, distances, pixel_m)
        self.viewer.dims.set_current_step(0, planes // 2)

    def label(self, plane_name: str) -> None:
        stack, *others = self.panels
        titled = stack._replace(title=f"{plane_name} from the sample")
        draw_labels(self, [titled, *others], max(stack.size))
