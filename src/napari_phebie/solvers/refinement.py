"""Steps on each frame's own unknowns: its position and the beam's intensity."""

from dataclasses import replace

import numpy as np

from napari_phebie.kernels import frame_loops as column
from napari_phebie.kernels.optics import predicted_frames
from napari_phebie.kernels.passes import ProbeSums
from napari_phebie.model.arrays import Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.solvers.base import Problem

_DAMPING = 0.5
HOLD_SHAPE_UNTIL = 30
_LONGEST_MOVE_PX = 0.5
RELOCATE_AT = (12, 24, 48)
_STRAY, _MOST_STRAYS, _REACH_PX = 2.5, 12, 4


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
        # A trend across the field could as well be the specimen's, so the specimen gets it.
        gains = estimate.gains * np.exp(_without_trend(np.log(factors), estimate.positions))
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
    return _without_trend(moves, positions)


def _without_trend(values: Real, positions: Real) -> Real:
    plane = np.column_stack([np.ones(len(positions)), positions - positions.mean(axis=0)])
    return values - plane @ np.linalg.lstsq(plane, values)[0]


def with_strays_relocated(estimate: Estimate, frame_misfits: Real, scan: Scan) -> Estimate:
    """Frames that fit far worse than most may be in a wrong valley, so try places around each.

    Returns `estimate` itself if none finds a better one.
    """
    worst = np.argsort(frame_misfits)[::-1][:_MOST_STRAYS]
    offsets = np.moveaxis(
        np.mgrid[-_REACH_PX : _REACH_PX + 1, -_REACH_PX : _REACH_PX + 1], 0, -1
    ).reshape(-1, 2)
    positions = estimate.positions.copy()
    for frame in worst[frame_misfits[worst] > _STRAY * np.median(frame_misfits)]:
        gains = np.full(len(offsets), estimate.gains[frame])
        trial = kept_inside(replace(estimate, positions=positions[frame] + offsets, gains=gains))
        predicted = predicted_frames(trial, scan.geometry, range(len(offsets)))
        misfits = np.nansum((np.sqrt(predicted) - np.sqrt(scan.frames[frame])) ** 2, axis=(1, 2))
        positions[frame] = trial.positions[misfits.argmin()]
    return (
        estimate
        if np.array_equal(positions, estimate.positions)
        else replace(estimate, positions=positions)
    )


def _gain_factors(table: Real, measured: Real) -> Real:
    """The factor on each predicted modulus that fits its frame best."""
    predicted = table[:, column.COUNTS]
    overlap = (predicted + measured - table[:, column.MISFIT]) / 2
    return np.clip(overlap / np.maximum(predicted, 1e-30), 0.5, 2)


def kept_inside(estimate: Estimate) -> Estimate:
    """Positions held where their windows stay within the object array."""
    last = np.subtract(size_of(estimate.object), size_of(estimate.probe)) - 1
    return replace(estimate, positions=np.clip(estimate.positions, 1, last))
