"""Charts of the instrument's fitted terms. Each is a tab while the result on show has it."""

import pyqtgraph as pg
from napari import Viewer

from napari_phebie.gui.widgets.plots import Curve, Plot
from napari_phebie.model.result import Result
from napari_phebie.physics.drift import drift_curves, has_drift
from napari_phebie.report.frames import background_picture

_MOST_CURVES = 3


class BackgroundChart(Plot):
    title = "Background"

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer, "Detector column")
        self.image = pg.ImageItem(axisOrder="row-major", colorMap="inferno")
        self.addItem(self.image)
        self.setAspectLocked()
        self.invertY()

    def applies_to(self, result: Result) -> bool:
        return result.background.size > 0

    def show_result(self, result: Result) -> None:
        picture = background_picture(result)
        self.image.setImage(picture.values, levels=picture.limits)
        self.label_axes(f"Up to {result.background.max():.3g} photons a pixel, on a log scale")


class DriftChart(Plot):
    title = "Drift"

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer, "Frame")
        self.label_axes("Frame", "Probe change (%)")
        self.setToolTip("<p>How the beam changed: its tilts, its focus, then its shape.</p>")

    def applies_to(self, result: Result) -> bool:
        return has_drift(result)

    def show_result(self, result: Result) -> None:
        curves = 100 * drift_curves(result).T[:_MOST_CURVES]
        self.show_curves([Curve("", result.frame_numbers, curve) for curve in curves])
