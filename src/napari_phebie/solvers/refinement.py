"""Steps on each frame's own unknowns: its position and the beam's amplitude."""

import numpy as np

from napari_phebie.backends import base as column
from napari_phebie.model.arrays import Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.placement import kept_inside
from napari_phebie.solvers.extensions import Extension
from napari_phebie.solvers.problem import Point

_SETTING = "refine_positions"
_DAMPING = 0.5
_HOLD_SHAPE_FOR = 30
_LONGEST_MOVE_PX = 0.5
_RELOCATE_AT = (12, 24, 48)
_STRAY, _MOST_STRAYS, _REACH_PX = 2.5, 12, 4


class Refining(Extension):
    """Does nothing that the settings do not ask for."""

    def extend(self, start: Point, u: Point) -> Point:
        problem, settings, estimate = self.problem, self.settings, u.estimate
        due = settings.refine_positions and problem.age(u, _SETTING) in _RELOCATE_AT
        if due and not np.array_equal(relocated := self._strays_relocated(u), estimate.positions):
            return u.extended(estimate.moved(positions=relocated), jumped=True)
        if settings.refine_positions and problem.is_warm(u):
            estimate = kept_inside(estimate.moved(positions=estimate.positions + self._moves(u)))
        if settings.intensities == "fit" and problem.is_warm(u):
            estimate = estimate.moved(beam_amplitudes=self._fitted_amplitudes(u, estimate))
        return u.extended(estimate)

    @property
    def fully_at_work_from(self) -> int:
        free_from = self.problem.since.get(_SETTING, 0) + _HOLD_SHAPE_FOR
        return max(super().fully_at_work_from, free_from if self.settings.refine_positions else 0)

    def _moves(self, u: Point) -> Real:
        """A damped Gauss-Newton step. Frames that see no detail hardly move."""
        gradient = u.sums.table[:, [column.GRADIENT_ROW, column.GRADIENT_COLUMN]]
        curvature = u.sums.table[:, [column.CURVATURE_ROW, column.CURVATURE_COLUMN]]
        moves = -_DAMPING * gradient / (curvature + 0.1 * curvature.mean() + 1e-30)
        moves = np.clip(moves, -_LONGEST_MOVE_PX, _LONGEST_MOVE_PX)
        if self.problem.age(u, _SETTING) >= _HOLD_SHAPE_FOR:
            return moves - moves.mean(axis=0)
        # Stretching a scan looks much like defocusing its probe, so the probe gets to settle first.
        return _without_trend(moves, u.estimate.positions)

    def _strays_relocated(self, u: Point) -> Real:
        """Frames that fit far worse than most may be in a wrong valley, so try around each."""
        misfits, positions = self.problem.frame_misfits(u), u.estimate.positions.copy()
        worst = np.argsort(misfits)[::-1][:_MOST_STRAYS]
        offsets = np.indices((2 * _REACH_PX + 1,) * 2).reshape(2, -1).T - _REACH_PX
        for frame in worst[misfits[worst] > _STRAY * np.median(misfits)]:
            copies = u.estimate.of_frames(np.full(len(offsets), frame))
            trials = kept_inside(copies.moved(positions=copies.positions + offsets))
            fits = self.problem.backend.misfits_in(frame, trials)
            positions[frame] = trials.positions[fits.argmin()]
        return positions

    def _fitted_amplitudes(self, u: Point, estimate: Estimate) -> Real:
        """Each times the factor on its predicted modulus that fits its frame best."""
        gradient, curvature = u.sums.table[:, [column.GRADIENT_FLUX, column.COUNTS]].T
        factors = np.clip(1 - gradient / np.maximum(curvature, 1e-30), 0.5, 2)
        # A trend across the field could as well be the object's, so the object gets it.
        factors = np.exp(_without_trend(np.log(factors), estimate.positions))
        amplitudes = estimate.beam_amplitudes * factors
        return amplitudes / np.sqrt(np.mean(amplitudes[~estimate.left_out] ** 2))


def _without_trend(values: Real, positions: Real) -> Real:
    plane = np.column_stack([np.ones(len(positions)), positions - positions.mean(axis=0)])
    return values - plane @ np.linalg.lstsq(plane, values)[0]
