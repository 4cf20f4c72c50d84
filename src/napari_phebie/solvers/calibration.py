"""Steps on the instrument's unknowns: background, blur, the probe's variations, slices' spacing."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_phebie.backends import base as column
from napari_phebie.model.arrays import Array, Complex, Indices, Real, power
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import nearest_neighbours
from napari_phebie.physics.blur import WIDEST_PX
from napari_phebie.solvers.extensions import Extension
from napari_phebie.solvers.problem import Point
from napari_phebie.terms.eigenprobes import likely_variations

_FAINTEST = 1e-9
"""Of the mean count. A background moves by factors, so it could never leave 0."""
_SHOWN, _FOLLOW = 20, 0.02
_NARROWEST_PX = 0.2
_VARY_AFTER = 6
_SLOW_SHARE, _WORTH_JITTER = 0.03, 0.08
_NEIGHBOURS = 8
_DAMP = 0.7
_TELLING, _LONGEST_GAP_MOVE = 1.0, 0.03


class Calibrating(Extension):
    """Does nothing that the settings do not ask for."""

    def extend(self, start: Point, u: Point) -> Point:
        settings, estimate = self.settings, u.estimate
        if settings.background:
            estimate = estimate.moved(background=self._background(u))
        if settings.detector_blur and self.problem.is_warm(u):
            estimate = estimate.moved(blur_px=_blur_px(u))
        if estimate.is_thick and settings.refines_spacing and self.problem.is_warm(u):
            estimate = estimate.moved(slice_gap=self._slice_gap(u))
        if settings.basis_probes > 1 and u.iteration >= self._varies_from:
            if not len(estimate.probe_variations):
                return u.extended(self._with_variations(estimate), jumped=True)
            estimate = self._varied(u, estimate)
        return u.extended(estimate)

    @property
    def _varies_from(self) -> int:
        return self.problem.warm_from + _VARY_AFTER

    @cached_property
    def _neighbours(self) -> Indices:
        return nearest_neighbours(self.problem.recorded_positions, _NEIGHBOURS)[1]

    def _background(self, u: Point) -> Real:
        """Its root is one more incoherent mode, and takes the step that such a mode would."""
        slope = u.sums.background / int((~u.estimate.left_out).sum())
        # Beneath the beam the data hardly show it, so there it follows its surroundings.
        mean = np.nan_to_num(self.problem.statistics.mean_frame, nan=np.inf)
        shown = np.minimum(_SHOWN * u.estimate.background / np.maximum(mean, 1e-30), 1)
        around = ndimage.gaussian_filter(u.estimate.background, 1.0) / u.estimate.background
        factors = np.clip(1 - shown * slope + _FOLLOW * (1 - shown) * np.log(around), 0.5, 2)
        faintest = _FAINTEST * float(self.problem.statistics.counts.mean()) / factors.size
        return np.maximum(u.estimate.background * factors**2, faintest).astype(np.float32)

    def _slice_gap(self, u: Point) -> Real:
        """Of all the light that crosses a gap, only what the specimen scatters tells its width."""
        gradient, curvature = map(u.sums.total, (column.GRADIENT_GAP, column.CURVATURE_GAP))
        move = -gradient / max(_TELLING * self.problem.statistics.variation * curvature, 1e-30)
        return u.estimate.slice_gap * np.exp(np.clip(move, -_LONGEST_GAP_MOVE, _LONGEST_GAP_MOVE))

    def _with_variations(self, estimate: Estimate) -> Estimate:
        count = self.settings.basis_probes - 1
        variations = self.problem.priors.probe_set.confined(
            likely_variations(estimate.probe[0], count)
        )
        weights = np.zeros((len(estimate.positions), count), np.complex64)
        return estimate.moved(probe_variations=variations, variation_weights=weights)

    def _varied(self, u: Point, estimate: Estimate) -> Estimate:
        """Two small least-squares problems: one a frame, and one a pixel."""
        basis, weights, sums = estimate.probe_variations, estimate.variation_weights, u.sums
        flat, kept = basis.reshape(len(basis), -1), ~estimate.left_out
        passed = sums.table[:, column.COUNTS, None] / power(estimate.probe)
        moves = _solved(flat.conj() @ flat.T, sums.variation_weights.T).T
        moves /= passed + 0.1 * passed.mean()
        # Free weights could take on the specimen's own slopes, so they change slowly if they can.
        slow = ndimage.gaussian_filter1d(moves, len(moves) * _SLOW_SHARE, axis=0)
        quick = moves - slow
        quick -= quick[self._neighbours].mean(axis=1)  # What a place shares is the specimen's.
        lost = np.vdot(sums.variation_weights, quick).real
        moves = slow + quick if lost > _WORTH_JITTER * self.problem.objective(u) else slow
        moves[kept] -= moves[kept].mean(axis=0)  # What all frames share is the probe's.
        overlaps = weights[kept].conj().T @ weights[kept] / int(kept.sum())
        curvature = np.maximum(sums.probe.curvature, 0.01 * sums.probe.curvature.max())
        change = _solved(overlaps, sums.variations.reshape(flat.shape)).reshape(basis.shape)
        return estimate.moved(
            probe_variations=self.problem.priors.probe_set.confined(
                basis - _DAMP * change / curvature
            ),
            variation_weights=weights - _DAMP * moves,
        )


def _blur_px(u: Point) -> Real:
    rows = u.sums.table[~u.estimate.left_out]
    gradient, curvature = rows[:, [column.GRADIENT_BLUR, column.CURVATURE_BLUR]].sum(axis=0)
    move = np.clip(-gradient / max(curvature, 1e-30), -0.1, 0.1)
    return np.clip(u.estimate.blur_px + move, _NARROWEST_PX, WIDEST_PX)


def _solved(gram: Array, values: Array) -> Complex:
    """Damped, since two variations may be nearly alike. 0 if there is nothing to go by."""
    diagonal = gram.diagonal().real
    if not diagonal.all():
        return np.zeros_like(values)
    return (np.linalg.inv(gram + np.diag(0.01 * diagonal)) @ values).astype(np.complex64)
