"""Frames, and pixels of them, that the model cannot explain although it explains the others."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_phebie.backends.base import MISFIT
from napari_phebie.model.arrays import Indices, Mask, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import with_strikes, without_strikes
from napari_phebie.model.scan import nearest_neighbours
from napari_phebie.solvers.patch import patch_of
from napari_phebie.solvers.problem import Point, Problem
from napari_phebie.solvers.revision import Revising

_FIRST_LOOK, _ACQUIT_AT = 6, 20
_WILD, _TAME = 6.0, 3.0
"""Times the usual misfit: to be left out, and to be let in again."""
_LEAST_SIGNAL = 0.2
"""A frame is not wild if it leaves less than this share of the specimen's signal unexplained."""
_MOST_LEFT_OUT = 0.2
_PATCH_FRAMES, _PATCH_STEPS, _RESISTS = 24, 10, 0.3
_SUSPECT, _MOST_SUSPECTS = 1.5, 16
_OUTSHINING = 6.0
_STRIKE = 8.0
"""Times the residuals around it."""


class Screening(Revising):
    """For the paper's solvers, at fixed iterations."""

    def revised(self, u: Point) -> Estimate:
        age = self.problem.age(u, "solver")
        return self._outliers.rejected(u, age == _ACQUIT_AT) if _is_due(age) else u.estimate

    @cached_property
    def _outliers(self) -> "Outliers":
        return Outliers(self.problem)


class Outliers:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def rejected(self, u: Point, acquits: bool) -> Estimate:
        """With one kind of outlier brought up to date. `u.estimate` itself if all are."""
        settings, estimate = self.problem.settings, u.estimate
        if acquits and estimate.struck_pixels.size:
            struck = self._truly_struck(estimate)
            if (struck >= 0).sum() < (estimate.struck_pixels >= 0).sum():
                return estimate.moved(struck_pixels=struck)
        if settings.find_bad_pixels and (strikes := self._strikes(u)):
            struck = with_strikes(estimate.struck_pixels, strikes)
            if not np.array_equal(struck, estimate.struck_pixels):
                return estimate.moved(struck_pixels=struck)
        if settings.find_bad_frames and ((wild := self._wild(u)) != estimate.left_out).any():
            return estimate.moved(left_out=wild)
        return estimate

    @cached_property
    def _neighbours(self) -> Indices:
        return nearest_neighbours(self.problem.recorded_positions, 8)[1]

    def _wild(self, u: Point) -> Mask:
        """A wild frame spoils its neighbours' fit, so only the worst of a group goes at once."""
        misfits, out = self.problem.frame_misfits(u), u.estimate.left_out
        around = np.where(out, 0, misfits)[self._neighbours]
        usual = np.maximum(np.median(around, axis=1), np.percentile(misfits[~out], 80))
        floor = _LEAST_SIGNAL * self.problem.statistics.variation
        stays = out & (misfits > np.maximum(_TAME * usual, floor))
        goes = (misfits > np.maximum(_WILD * usual, floor)) & (misfits > around.max(axis=1) / 2)
        if (stays | goes).mean() <= _MOST_LEFT_OUT:
            suspects = np.flatnonzero(goes & ~stays).tolist()
            stays[suspects] = [self._resists_fitting(u, frame) for frame in suspects]
        return stays

    def _resists_fitting(self, u: Point, frame: int) -> bool:
        """A frame at the rim may only be slow to converge, and would never do so if left out."""
        positions = u.estimate.positions
        which = np.argsort(np.linalg.norm(positions - positions[frame], axis=1), kind="stable")
        which = np.append(frame, which[which != frame][:_PATCH_FRAMES])
        with patch_of(self.problem, u.estimate, which, self.problem.backend.frames[which]) as patch:
            left = patch.fit(_PATCH_STEPS).sums.table[0, MISFIT]
        return bool(left > _RESISTS * u.sums.table[frame, MISFIT])

    def _truly_struck(self, estimate: Estimate) -> Indices:
        """A sharp peak from a lattice may look like a hit, until the model predicts it."""
        backend, table, hits = self.problem.backend, estimate.struck_pixels, {}
        for which, expected in backend.model.predictions(
            estimate, np.flatnonzero(table[:, 0] >= 0)
        ):
            too_bright = abs(backend.frames[which]) > 3 * (
                expected + backend.model.detector.read_variance
            )
            for frame, bright in zip(which.tolist(), too_bright, strict=True):
                hits[frame] = np.intersect1d(table[frame], np.flatnonzero(bright))
        return with_strikes(table[:, :0], hits)

    def _strikes(self, u: Point) -> dict[int, Indices]:
        """A hit that matters shows in its frame's misfit, so only those frames are looked at."""
        backend, misfits = self.problem.backend, u.sums.table[:, MISFIT]
        usual = np.median(misfits[self._neighbours], axis=1)
        worst = np.argsort(usual - misfits)[:_MOST_SUSPECTS]
        suspects, found = worst[misfits[worst] > _SUSPECT * usual[worst]], {}
        for which, expected in backend.model.predictions(u.estimate, suspects):
            measured = without_strikes(backend.frames[which], u.estimate.struck_pixels[which])
            residuals = backend.model.detector.residuals(expected, measured)
            for frame, own, counts in zip(which.tolist(), residuals, measured, strict=True):
                if len(pixels := _spikes(own, counts, misfits[frame])):
                    found[frame] = pixels
        return found


def _spikes(residuals: Real, counts: Real, misfit: float) -> Indices:
    """Pixels that outshine those around them, and are wrong by far more than those are."""
    large = -residuals > max(np.sqrt(0.02 * misfit), 3)
    if not large.any():
        return np.flatnonzero(large)
    large &= counts > _OUTSHINING * ndimage.percentile_filter(
        np.nan_to_num(abs(counts)), 65, size=3
    )
    around = ndimage.percentile_filter(abs(residuals), 70, size=5)
    return np.flatnonzero(large & (-residuals > _STRIKE * np.maximum(around, 0.5)))


def _is_due(age: int) -> bool:
    """At 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40 and so on."""
    return age >= _FIRST_LOOK and age % (1 << (age.bit_length() - 3)) == 0
