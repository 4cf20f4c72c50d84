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
from napari_phebie.terms.stage import Positions

_STRAY = 2.5
"""Times the usual misfit."""
_MOST, _MOST_SEARCHED, _REACH_PX = 24, 8, 4
"""Strays that are looked at in one round; those that are tried on every pixel around; how far."""
_GRID = np.indices((9, 9)).reshape(2, -1).T / 4 - 1


def screened(part: Part, estimate: Estimate, slopes: Slopes, rounds: int) -> Estimate:
    """Or `estimate` itself, if all is well."""
    if (
        any(isinstance(term, Positions) for term in part.fitted)
        and rounds % 3 < 1 + (rounds < 6)
        and (moved := _relocated(part, estimate, slopes.table, rounds))
    ):
        return moved
    return Outliers(part.problem).rejected(
        Point(estimate, Sums.of_table(slopes.table), 0), acquits=rounds == 1
    )


def searched(part: Part, estimate: Estimate) -> Estimate:
    """Each frame at the best of the places around it, which steps may be too short to reach."""
    around = np.indices((7, 7)).reshape(2, -1).T * 1.5 - 4.5
    tried = [kept_inside(estimate.moved(positions=estimate.positions + one)) for one in around]
    misfits = [part.backend.slopes(one, Request(exact=False)).table[:, MISFIT] for one in tried]
    places = np.array([one.positions for one in tried])
    return estimate.moved(positions=places[np.argmin(misfits, axis=0), np.arange(places.shape[1])])


def _relocated(part: Part, estimate: Estimate, table: Real, seed: int) -> Estimate | None:
    """Each stray is tried with the errors of the frames taken beside it, as after a slip, and
    some as far around as others have moved."""
    recorded, rng = part.setup.scan.positions, np.random.default_rng(seed)
    misfits = table[:, MISFIT] / np.maximum(part.setup.scan.statistics.counts, 1e-30)
    worst, positions = np.argsort(-misfits)[:_MOST], estimate.positions.copy()
    strays = rng.permutation(worst[misfits[worst] > _STRAY * np.median(misfits)])
    errors = positions - recorded
    reach = max(3 * float(np.median(abs(np.diff(errors, axis=0)))), _REACH_PX)
    for rank, frame in enumerate(strays.tolist()):
        beside = errors[np.clip(frame + np.array([0, -4, -2, -1, 1, 2, 4]), 0, len(errors) - 1)]
        around = np.median(beside, axis=0) + (_GRID + rng.uniform(-0.1, 0.1, 2)) * reach
        places = recorded[frame] + np.vstack([beside, around][: 1 + (rank < _MOST_SEARCHED)])
        positions[frame] = _best_place(part, estimate, frame, places)
        errors[frame] = positions[frame] - recorded[frame]
    has_moved = not np.allclose(positions, estimate.positions)
    return estimate.moved(positions=positions) if has_moved else None


def _best_place(part: Part, estimate: Estimate, frame: int, places: Real) -> Real:
    """The first, unless another is clearly better: steps can make any lesser gain."""
    backend, fits = part.backend, []
    copies = kept_inside(estimate.of_frames(np.full(len(places), frame)).moved(positions=places))
    for chunk in chunks(len(places), backend.size):
        expected = backend.expected(copies, np.arange(len(places))[chunk], Request())
        residuals = backend.model.detector.residuals(expected, backend.frames[frame])
        fits += np.square(residuals).sum(axis=(1, 2)).tolist()
    return copies.positions[np.argmin(fits) if min(fits) < 0.9 * fits[0] else 0]
