"""The probe through its focus, from the side, and in the far field."""

import numpy as np

from napari_phebie.analysis.focus import Caustic
from napari_phebie.gui.views.stack_view import StackView
from napari_phebie.model.arrays import Complex, Real
from napari_phebie.model.geometry import format_length
from napari_phebie.model.result import Result
from napari_phebie.report.pictures import Picture, probe_corner

STACK = "Probe through focus"


class FocusView(StackView):
    title, slider = "Focus", "Plane"
    grid_shape = (-1, 2)

    _probe: Complex | None = None

    def is_of(self, result: Result) -> bool:
        return result.probe is self._probe

    def show_caustic(self, caustic: Caustic, result: Result) -> None:
        """The cells share one camera, so the side view and the far field fill the probe's place."""
        self._probe = result.probe
        planes, _, width = caustic.stack.shape
        distances = [format_length(distance) for distance in caustic.distances_m]
        stretched = np.linspace(0, planes - 1, width).round().astype(int)

        def picture(intensities: Real) -> Picture:
            values = np.sqrt(intensities)
            limits = (0.0, float(values.max()))
            return Picture(values, limits, "√counts", "inferno", probe_corner(result))

        pictures = {
            STACK: picture(caustic.stack),
            "Far field": picture(caustic.far_field),
            "Side view": picture(caustic.stack.sum(axis=2).T[:, stretched]),
        }
        along = f"In the side view the beam runs right, from {distances[0]} to {distances[-1]}."
        captions = [f"{distance} from the sample. {along}" for distance in distances]
        self.show_pictures(pictures, captions, result.pixel_m)
        self.viewer.dims.set_point(-3, planes // 2)
