"""When a fit is done. Slow directions move the picture far and the objective hardly at all."""

from itertools import pairwise

import numpy as np

from napari_phebie.model.arrays import Complex, Real, evenly, intensity
from napari_phebie.model.estimate import WELL_LIT, typical_dose

_OF_ITS_NOISE, _OF_ITSELF = 1.0, 1e-3
"""A picture that has less than either share still to go is done. The noise is that of a perfect
measurement of each pixel, and a real picture has about thrice as much."""
_SLOWEST = 0.9
"""The ratio of one round's move to that before, on a plateau or in a long valley."""
_LITTLE_FALL = 2e-3
"""While the objective falls by more, fast moves that have ended may hide slower ones."""
_NO_FALL = 5e-4
"""Fall times move. A fit that makes less of both is only fitting noise."""
_PIXELS = 10_000


def has_converged(moves: Real, fall: float) -> bool:
    """From the last three rounds' moves, as if the rest fell off geometrically.

    `fall` is the share of the objective by which the last one lowered it.
    """
    ratio = min(max(new / max(old, 1e-30) for old, new in pairwise(moves)), _SLOWEST)
    is_near = moves[-1] * ratio / (1 - ratio) < 1 and fall < _LITTLE_FALL
    last = float(moves[-1])
    return bool(is_near) or last < 1 - _SLOWEST or (last < 1 and last * fall < _NO_FALL)


def move_between(now: Complex, before: Complex, dose: Real, noise: float) -> float:
    """In units of what matters. A factor, a ramp of phase and a shift do not count."""
    typical = typical_dose(dose := dose.reshape(-1, *now.shape)[0])
    rows, columns = np.nonzero(dose[1:-1, 1:-1] >= WELL_LIT * typical)
    rows, columns = (one[evenly(len(rows), _PIXELS)] + 1 for one in (rows, columns))
    old, change = before[rows, columns], now[rows, columns] - before[rows, columns]
    slopes = (
        before[rows + 1, columns] - before[rows - 1, columns],
        before[rows, columns + 1] - before[rows, columns - 1],
    )
    free = np.array([old, old * (rows - rows.mean()), old * (columns - columns.mean()), *slopes])
    free[1:3] *= 1j
    free = np.vstack([free, 1j * old]).view(float)
    change = change.astype(complex).view(float)
    left = change - np.linalg.lstsq(free @ free.T, free @ change)[0] @ free
    move = float(left @ left) / len(old)
    return (
        float(
            move
            / max(_OF_ITS_NOISE**2 * 4 * noise / typical, _OF_ITSELF**2 * intensity(old).mean())
        )
        ** 0.5
    )
