"""Frames that fit far worse than the rest: strays to put back, and outliers to reject."""

import numpy as np

from napari_phebie.backends.base import MISFIT, Request, Sums
from napari_phebie.fit.objective import Part
from napari_phebie.model.arrays import Real, chunks
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.placement import kept_inside
from napari_phebie.solvers.problem import Point
from napari_phebie.solvers.screening import Outliers

_STRAY = 2.5
"""Times the usual misfit."""
_MOST, _MOST_SEARCHED, _REACH_PX = 24, 6, 4
"""Strays that are looked at in one round; those that are tried on every pixel around; how far."""


def screened(part: Part, estimate: Estimate, slopes: Slopes, rounds: int) -> Estimate:
    """Or `estimate` itself, if all is well."""
    if (
        "refine_positions" in part.setup.switched_on
        and rounds % 3 < 1 + (rounds < 6)
        and (moved := _relocated(part, estimate, slopes.table))
    ):
        return moved
    return Outliers(part.problem).rejected(
        Point(estimate, Sums.of_table(slopes.table), 0), acquits=rounds == 1
    )


def _relocated(part: Part, estimate: Estimate, table: Real) -> Estimate | None:
    """Each stray is tried with the errors of the frames taken beside it, as after a slip."""
    backend, recorded = part.backend, part.setup.scan.positions
    misfits = table[:, MISFIT] / np.maximum(part.setup.scan.statistics.counts, 1e-30)
    worst, positions = np.argsort(-misfits)[:_MOST], estimate.positions.copy()
    around = np.indices((2 * _REACH_PX + 1,) * 2).reshape(2, -1).T - _REACH_PX
    for rank, frame in enumerate(worst[misfits[worst] > _STRAY * np.median(misfits)].tolist()):
        beside = np.clip(frame + np.array([0, -4, -2, -1, 1, 2, 4]), 0, len(positions) - 1)
        places = recorded[frame] + (positions - recorded)[beside]
        places = np.vstack(
            [places, positions[frame] + around[: len(around) * (rank < _MOST_SEARCHED)]]
        )
        copies = kept_inside(
            estimate.of_frames(np.full(len(places), frame)).moved(positions=places)
        )
        fits = []
        for chunk in chunks(len(places), backend.size):
            expected = backend.expected(copies, np.arange(len(places))[chunk], Request())
            fits += (
                np.square(backend.model.detector.residuals(expected, backend.frames[frame]))
                .sum(axis=(1, 2))
                .tolist()
            )
        if min(fits) < 0.9 * fits[0]:  # Steps can make any lesser gain.
            positions[frame] = copies.positions[np.argmin(fits)]
    return (
        None
        if np.array_equal(positions, estimate.positions)
        else estimate.moved(positions=positions)
    )
