"""Steps on each frame's own unknowns: its position and the beam's intensity."""

from dataclasses import replace

import numpy as np

from napari_phebie.kernels import frame_loops as column
from napari_phebie.kernels.passes import ProbeSums
from napari_phebie.model.arrays import Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.solvers.base import Problem

_DAMPING = 0.5
HOLD_SHAPE_UNTIL = 30
_LONGEST_MOVE_PX = 0.5


def refine_frames(
    estimate: Estimate, sums: ProbeSums, problem: Problem, iteration: int
) -> Estimate:
    """`estimate` itself where the settings refine nothing."""
    if problem.settings.refine_positions:
        estimate = replace(
            estimate,
            positions=estimate.positions + _moves(sums.table, estimate.positions, iteration),
        )
    if problem.settings.intensities == "fit":
        factors = _gain_factors(sums.table, problem.scan.statistics.counts)
        gains = estimate.gains * factors
        estimate = replace(estimate, gains=gains / np.sqrt(np.mean(gains**2)))
    return estimate


def _moves(table: Real, positions: Real, iteration: int) -> Real:
    """A damped Gauss-Newton step. Frames that see no detail hardly move."""
    pull = table[:, [column.PULL_ROW, column.PULL_COLUMN]]
    stiffness = table[:, [column.STIFFNESS_ROW, column.STIFFNESS_COLUMN]]
    moves = _DAMPING * pull / (stiffness + 0.1 * stiffness.mean() + 1e-30)
    moves = np.clip(moves, -_LONGEST_MOVE_PX, _LONGEST_MOVE_PX)
    if iteration >= HOLD_SHAPE_UNTIL:
        return moves - moves.mean(axis=0)
    # Stretching a scan looks much like defocusing its probe, so the probe gets to settle first.
    affine = np.column_stack([np.ones(len(positions)), positions - positions.mean(axis=0)])
    return moves - affine @ np.linalg.lstsq(affine, moves)[0]


def _gain_factors(table: Real, measured: Real) -> Real:
    """The factor on each predicted modulus that fits its frame best."""
    predicted = table[:, column.COUNTS]
    overlap = (predicted + measured - table[:, column.MISFIT]) / 2
    return np.clip(overlap / np.maximum(predicted, 1e-30), 0.5, 2)


def kept_inside(estimate: Estimate) -> Estimate:
    """Positions held where their windows stay within the object array."""
    last = np.subtract(size_of(estimate.object), size_of(estimate.probe)) - 1
    return replace(estimate, positions=np.clip(estimate.positions, 1, last))
