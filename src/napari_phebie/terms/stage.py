"""Errors of the stage: a 2 × 2 matrix for the whole scan, and a shift for each frame.

`analysis.stage` reports them, together with the orientation.
"""

import numpy as np
import scipy

from napari_phebie.model.arrays import Array, Real, intensity, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.result import Result
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.slopes import Slopes
from napari_phebie.model.timeline import Timeline, in_handy_units
from napari_phebie.physics.placement import kept_inside
from napari_phebie.physics.smoothing import Smoothing
from napari_phebie.physics.warping import refocus_slope, refocused, warp_slope, warped
from napari_phebie.terms.base import Term
from napari_phebie.terms.per_frame import PerFrame
from napari_phebie.terms.sample import SIGNIFICANT, Sample

_NUDGE_PX = 0.05
_NUDGES = np.array([_NUDGE_PX] * 4 + [0.1] * 6)
"""For the matrix, and for the defocus of object and of probe."""
_FOLLOWS, _FAR_PX = 0.02, 0.3
"""Refined positions take up the matrix's gradient, yet crawl. So where they have moved this far, it
joins them once a round of steps gains less than that share of the cost."""
_BOLDNESS = 3
"""The valley is flatter than it is measured to be, since the waves' own steps give way too."""


class _OfTheStage(Term):
    unknown = "positions"

    @property
    def applies(self) -> bool:
        return self.setup.settings.subpixel

    @property
    def spares_edge(self) -> bool:
        return not self.setup.scan.geometry.near_field


class Positions(_OfTheStage, PerFrame):
    setting, cause, nudge = "refine_positions", "positions", _NUDGE_PX

    def values(self, estimate: Estimate) -> Real:
        return estimate.positions - self.setup.scan.positions

    def shifted(self, estimate: Estimate, change: Real) -> Estimate:
        return kept_inside(estimate.moved(positions=estimate.positions + change))

    def shares(self, estimate: Estimate) -> Real:
        """Only the detail beneath the beam tells where it is."""
        beam, (tops, lefts) = (
            intensity(estimate.probe)[::-1, ::-1],
            np.rint(estimate.positions).astype(int).T,
        )
        details = (
            scipy.signal.fftconvolve(intensity(one), beam, "valid")
            for one in np.array(np.gradient(estimate.object))
        )
        return (
            np.column_stack([one[tops, lefts] for one in details]).clip(0)
            * estimate.beam_amplitudes[:, None] ** 2
        )

    def penalised(self, values: Real) -> Real:
        if StageMatrix.setting not in self.setup.switched_on:
            return values
        plane = np.column_stack([np.ones(len(values)), self.setup.scan.positions])
        return values - plane @ np.linalg.lstsq(plane, values)[0]

    @classmethod
    def timeline(cls, result: Result) -> Timeline | None:
        if not result.settings.refine_positions:
            return None
        moves, pixel_m = result.positions - result.initial_positions, result.pixel_m
        unit, values = in_handy_units(moves * pixel_m, "m") if pixel_m else ("px", moves)
        return Timeline.of("Stage error", unit, values, result.left_out)


class StageMatrix(_OfTheStage):
    """Under a defocused beam, a stretched scan of a stretched and refocused specimen gives nearly
    the same frames. Steps on the positions alone would crawl along that valley, so a step moves
    all three.
    """

    setting, cause = "stage_matrix", "scale"
    is_tested_by_gradient = True

    def asked(self, settings: SolvingSettings) -> bool | None:
        own = settings.stage_matrix
        return settings.unchosen.refine_positions if own is None else own

    @property
    def is_needed(self) -> bool:
        """An angle that the race has chosen is only rough."""
        return (
            Positions.setting in self.setup.switched_on
            or "scan_angle_deg" in self.setup.settings.chosen
        )

    def removed(self, estimate: Estimate) -> Estimate:
        recorded = self.setup.scan.positions
        offsets = recorded - recorded.mean(axis=0)
        errors = offsets @ np.linalg.lstsq(offsets, estimate.positions - recorded)[0]
        return estimate.moved(positions=estimate.positions - errors)

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        self.measure(sample)
        gradient, inverse = self.gradient(sample.estimate, slopes), self.learnt["inverse"]
        step = (inverse @ gradient)[:4]  # What refocusing alone would gain is not its doing.
        fall = float(step @ np.linalg.pinv(inverse[:4, :4]) @ step)
        follows = _FOLLOWS * sample.cost * self._has_far_to_go(sample.estimate)
        return max(_BOLDNESS * (fall - 2 * SIGNIFICANT * sample.noise), follows)

    def _has_far_to_go(self, estimate: Estimate) -> bool:
        if Positions.setting not in self.setup.switched_on:
            return self.is_needed
        moves = estimate.positions - self.setup.scan.positions
        return bool(np.median(np.linalg.norm(moves - moves.mean(axis=0), axis=1)) > _FAR_PX)

    def measure(self, sample: Sample) -> None:
        """The whole Gauss-Newton matrix, which shows where the valley runs."""
        estimate, count = sample.estimate, len(_NUDGES) if self.setup.is_free else 4
        nudges = np.diag(_NUDGES[:count]) / np.where(
            np.arange(count) < 4, max(estimate.positions.std(axis=0).max(), 1), 1
        )
        changes = np.array([sample.change_to(self.moved(estimate, one)).ravel() for one in nudges])
        curvature = np.einsum("ik,jk", changes, changes, dtype=float) / sample.share
        self.learnt["inverse"] = nudges @ np.linalg.pinv(curvature, 1e-5, hermitian=True) @ nudges

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        gradients, middle = slopes.gradients, estimate.positions.mean(axis=0)
        gradient = gradients[self.unknown].T @ (estimate.positions - middle)
        if not self.setup.is_free:
            return gradient.ravel()
        gradient += warp_slope(estimate.specimen, gradients["object"], self._centre(estimate))
        if self.setup.settings.smoothing == "auto":
            gradient -= Smoothing(self.setup.scan.area_a_frame_px).cost(estimate) / 4 * np.eye(2)
        waves = (estimate.specimen, gradients["object"]), (estimate.probe, gradients["probe"])
        return np.concatenate([gradient.ravel(), *(refocus_slope(*one) for one in waves)])

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        return _BOLDNESS * self.learnt["inverse"] @ gradient

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        matrix, of_object, of_probe = step[:4].reshape(2, 2), step[4:7], step[7:10]
        moves = (estimate.positions - estimate.positions.mean(axis=0)) @ matrix.T
        if self.setup.is_free:
            specimen = warped(
                refocused(estimate.specimen, of_object), matrix, self._centre(estimate)
            )
            estimate = estimate.with_specimen(specimen).moved(
                probe=refocused(estimate.probe, of_probe)
            )
            if self.setup.settings.smoothing == "auto":  # Or the prior would shrink the specimen.
                estimate = estimate.moved(
                    smoothing=estimate.smoothing * np.exp(-np.trace(matrix) / 2)
                )
        return kept_inside(estimate.moved(positions=estimate.positions + moves))

    def _centre(self, estimate: Estimate) -> Real:
        return estimate.positions.mean(axis=0) + np.array(size_of(estimate.probe)) // 2


TERMS = [Positions, StageMatrix]
