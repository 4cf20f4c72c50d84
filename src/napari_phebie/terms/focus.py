"""A focus that drifts along the beam."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.model.arrays import Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.slopes import Slopes
from napari_phebie.model.timeline import Timeline, in_handy_units
from napari_phebie.physics.drift import drift_of
from napari_phebie.physics.specimen import DEPTH_OF_FIELD
from napari_phebie.terms.per_frame import PerFrame

_SLIGHT = 0.05
"""Of the depth of field."""


class Focus(PerFrame):
    setting, cause, unknown, nudge = "focus_drift", "varying-beam", "beam_defocus", 0.1

    def started(self, estimate: Estimate) -> Estimate:
        has = estimate.beam_defocus.size
        return estimate if has else estimate.moved(beam_defocus=np.zeros_like(estimate.positions))

    def removed(self, estimate: Estimate) -> Estimate:
        return estimate.moved(beam_defocus=np.zeros((0, 0)))

    def values(self, estimate: Estimate) -> Real:
        return estimate.beam_defocus[:, :1]

    def shifted(self, estimate: Estimate, change: Real) -> Estimate:
        return estimate.moved(beam_defocus=estimate.beam_defocus + change * self._axes)

    def slope(self, slopes: Slopes) -> Real:
        return slopes.gradients[self.unknown] @ self._axes[:, None]

    @property
    def _axes(self) -> Real:
        """One distance is another gap along each axis, if the pixels are not square."""
        areas = np.square(self.setup.scan.pixel_m or (1.0, 1.0))
        return areas[0] / areas

    @classmethod
    def timeline(cls, result: Result) -> Timeline | None:
        if not (gaps := drift_of(result).defocus).any():
            return None
        unit, values = "depths of field", gaps / DEPTH_OF_FIELD
        if result.pixel_m and (wavelength_m := result.geometry.wavelength_m):
            unit, values = in_handy_units(gaps * result.pixel_m[0] ** 2 / wavelength_m, "m")
        return Timeline.of("Defocus", unit, values, result.left_out)

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        gaps = drift_of(result).defocus[~result.left_out]
        if gaps.std() > _SLIGHT * DEPTH_OF_FIELD and (timeline := cls.timeline(result)):
            yield Finding(cls.cause, f"The focus moved {timeline.amount}; fitted.")


TERMS = [Focus]
