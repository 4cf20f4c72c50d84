"""The choice of how strongly to smooth, by what best predicts pixels hidden from the fit."""

from math import prod

import numpy as np

from napari_phebie.backends.base import MISFIT
from napari_phebie.model.arrays import Indices, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.readout import split_off, without_strikes
from napari_phebie.solvers.patch import patch_of
from napari_phebie.solvers.problem import Point, Problem
from napari_phebie.solvers.revision import Revising

_CHOOSE_AFTER = 30
_PIXELS, _FEWEST_FRAMES = 1 << 19, 36
_HIDDEN = 0.1
_LADDER = 0.8 / 2.0 ** np.arange(8)
_STEPS = 12


class ChoosingStrength(Revising):
    def revised(self, u: Point) -> Estimate:
        if self.settings.smoothing != "auto" or u.iteration != self._due:
            return u.estimate
        return u.estimate.moved(smoothing=np.array(_best_strength(self.problem, u)))

    @property
    def _due(self) -> int:
        return max(self.problem.since.values(), default=0) + _CHOOSE_AFTER

    @property
    def fully_at_work_from(self) -> int:
        return max(super().fully_at_work_from, self._due * (self.settings.smoothing == "auto"))


def _best_strength(problem: Problem, u: Point) -> float:
    """From the strongest down, which also wipes out what the object knew of the hidden pixels."""
    backend, model = problem.backend, problem.backend.model
    which = _middle_frames(problem, u.estimate)

    def split(rows: Indices, hidden: bool) -> Real:
        frames, seed = which[rows], problem.settings.seed
        measured = without_strikes(backend.frames[frames], u.estimate.struck_pixels[frames])
        return split_off(measured, frames, _HIDDEN, seed, hidden)

    every = np.arange(len(which))
    shown = LazyFrames(lambda frames: split(frames, False), every)
    # Photons leave a misfit of up to 1/4 a pixel. Values in other units need other strengths.
    scale = max(1.0, 2 * float(np.sqrt(np.median(u.sums.table[:, MISFIT]) / prod(backend.size))))
    scores: list[float] = []
    with patch_of(problem, u.estimate, which, shown) as patch:
        for strength in scale * _LADDER:
            patch.estimate = patch.estimate.moved(smoothing=np.array(strength))
            predictions = model.predictions(patch.fit(_STEPS).estimate, every)
            costs = (model.detector.cost(some, split(frames, True)) for frames, some in predictions)
            scores.append(sum(float(cost.sum(dtype=float)) for cost in costs))
            if len(scores) > 1 and scores[-1] > scores[-2]:
                break
    return float(scale * _LADDER[0] / 2 ** _lowest_point(scores))


def _lowest_point(scores: list[float]) -> float:
    """Between the indices, by a parabola."""
    best = int(np.argmin(scores))
    if best in (0, len(scores) - 1):
        return best
    before, here, after = scores[best - 1 : best + 2]
    return best + (before - after) / (2 * (before - 2 * here + after))


def _middle_frames(problem: Problem, estimate: Estimate) -> Indices:
    """Around the place where the specimen scatters most."""
    spread, kept = problem.statistics.spreads, np.flatnonzero(~estimate.left_out)
    weights = spread[kept] - spread[kept].min() + 1e-30
    middle = np.average(estimate.positions[kept], axis=0, weights=weights)
    nearest = np.argsort(np.linalg.norm(estimate.positions[kept] - middle, axis=1))
    return np.sort(kept[nearest[: max(_FEWEST_FRAMES, _PIXELS // prod(problem.backend.size))]])
