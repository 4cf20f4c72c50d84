"""A batch of frames on a device, and what the array backend works out from it."""

from typing import NamedTuple

import numpy as np

from napari_phebie.backends import base
from napari_phebie.model.arrays import Indices, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.blur import Blur
from napari_phebie.physics.effects import Exposure
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.namespace import (
    AnyArray,
    beside,
    intensity_of,
    namespace_of,
    squared_modulus,
)
from napari_phebie.physics.placement import Placement
from napari_phebie.physics.specimen import Passage, gap_phase
from napari_phebie.physics.transmission import windows
from napari_phebie.physics.waves import filtered, frequencies

Columns = dict[int, AnyArray]
"""Of `Sums.table`."""

_NUDGE = 1e-17  # Gives a wave of exactly 0 a phase to keep; the paper allows any.


class Batch(NamedTuple):
    which: Indices
    estimate: Estimate
    """Of these frames, with its probe on the device."""
    slices: list[AnyArray]
    placement: Placement
    passage: Passage

    def position_slopes(self, behind: list[AnyArray]) -> Columns:
        """By central differences of each slice, with a bound on the Gauss-Newton curvature."""
        xp, size, columns = namespace_of(behind[0]), size_of(behind[0]), Columns()
        corners = self.placement.corners
        for axis, pixel in enumerate(np.eye(2, dtype=int)):
            gradient = curvature = 0
            for obj, waves, residuals in zip(
                self.slices, self.passage.incident, behind, strict=True
            ):
                ahead, before = (windows(obj, corners + by, size) for by in (pixel, -pixel))
                derivative = waves * ((ahead - before) / 2)
                gradient = gradient + by_frame(xp.real(xp.conj(derivative) * residuals))
                curvature = curvature + len(behind) * norms(derivative)
            columns |= {base.GRADIENT_ROW + axis: gradient, base.CURVATURE_ROW + axis: curvature}
        return columns

    def gap_slopes(self, behind: list[AnyArray]) -> Columns:
        xp, passage, gradient, curvature = namespace_of(behind[0]), self.passage, 0, 0
        lag = -1j * gap_phase(passage.gap, *frequencies(size_of(behind[0])))
        for window, waves, residuals in list(zip(*passage[:2], behind, strict=True))[1:]:
            derivative = filtered(waves, lag)
            gradient = gradient + by_frame(xp.real(xp.conj(derivative * window) * residuals))
            curvature = curvature + norms(derivative)
        return {base.GRADIENT_GAP: gradient, base.CURVATURE_GAP: curvature}


class Detection:
    """Waves of a batch at the detector, beside what was measured there."""

    def __init__(
        self, model: ForwardModel, batch: Batch, waves: AnyArray, measured: AnyArray
    ) -> None:
        self._model, self._batch, self._waves, self._measured = model, batch, waves, measured
        self._arrived = model.propagator.forward(waves, batch.placement.shifts) + _NUDGE
        stages = model.detector.stages(
            intensity_of(self._arrived), exposure := Exposure(batch.estimate)
        )
        self._expected, slope = stages[-1], model.detector.slope(stages[-1], measured)
        # For the ideal detector, waves times this have the measured modulus.
        self._multiplier = 1 - model.detector.pulled_back(slope, stages, exposure)[0][:, None, ...]

    def projected(self) -> AnyArray:
        """The paper's P_Z."""
        xp, (_, estimate, _, placement, _) = namespace_of(self._waves), self._batch
        waves = self._model.propagator.adjoint(self._arrived * self._multiplier, placement.shifts)
        if not estimate.left_out.any():
            return waves
        return xp.where(beside(waves, estimate.left_out[:, None, None, None]), self._waves, waves)

    def scores(self) -> tuple[Columns, AnyArray | None]:
        """With the background's gradient, if the detector is not ideal."""
        xp, detector, estimate = (
            namespace_of(self._waves),
            self._model.detector,
            self._batch.estimate,
        )
        expected, measured = self._expected, self._measured
        residuals = detector.residuals(expected, measured)
        intensities = intensity_of(self._arrived)
        columns = {
            base.MISFIT: by_frame(residuals**2),
            base.ABSOLUTE: by_frame(xp.abs(residuals)),
            base.COUNTS: by_frame(xp.where(xp.isnan(measured), 0.0, expected)),
            base.GRADIENT_FLUX: by_frame((1 - self._multiplier[:, 0, ...]) * intensities),
        }
        if detector.is_ideal_for(estimate):
            return columns, None
        slope = detector.slope(expected, measured)
        columns[base.OBJECTIVE] = by_frame(detector.cost(expected, measured))
        if estimate.blur_px:
            change = Blur().derivative(intensities, Exposure(estimate))
            columns[base.GRADIENT_BLUR] = by_frame(slope * change) / 2
            variance = expected + detector.read_variance
            columns[base.CURVATURE_BLUR] = by_frame(change**2 / variance) / 4
        left_out = beside(slope, estimate.left_out[:, None, None])
        return columns, xp.sum(xp.where(left_out, 0.0, slope), axis=0)


def by_frame(values: AnyArray) -> AnyArray:
    return namespace_of(values).sum(values, axis=tuple(range(1, values.ndim)))


def norms(waves: AnyArray) -> AnyArray:
    """Squared, one a frame."""
    return by_frame(squared_modulus(waves))
