"""A specimen that slipped. The frames before and after each fit, and no step can join them."""

from math import isqrt

import numpy as np
import scipy
from scipy import ndimage

from napari_phebie.backends.base import MISFIT, Request
from napari_phebie.fit.objective import Part
from napari_phebie.fit.sweeps import regrown, swept
from napari_phebie.model.arrays import Array, Complex, Indices, Real, bounding_box, intensity
from napari_phebie.model.estimate import WELL_LIT, Estimate, typical_dose
from napari_phebie.physics.placement import kept_inside
from napari_phebie.solvers.epie import OBJECT_ONLY

_SWEEPS, _LINES = 4, 6
"""For each side's picture: enough for its detail, and as many lines as a beam is wide."""
_CLEARER, _BY_CHANCE = 0.15, 0.35
"""The least rise in the correlation of the two pictures, over that without a shift and that of a
false match. The trial alone cannot judge, since any seam fits better once it is pulled apart."""


def without_slip(part: Part, estimate: Estimate) -> Estimate | None:
    """The frames on either side of the worst seam each give a picture, and those are registered."""
    frames, line = np.arange(len(estimate.positions)), isqrt(len(estimate.positions))
    rough = _seam(part.setup.scan.neighbours[1], _misfits(part, estimate))
    moments = np.unique(np.clip(rough + np.arange(-2, 3) * line // 2, line, len(frames) - line))
    found = [(*_registered(part, estimate, one, _LINES * line), one) for one in moments.tolist()]
    _, rise, shift, moment = max(found, key=lambda one: one[0])
    if rise < _CLEARER:
        return None

    def parted(whole: Estimate, moment: int) -> Estimate:
        moves = np.outer(frames >= moment, shift) - shift // 2
        return kept_inside(whole.moved(positions=estimate.positions + moves))

    # A picture from the frames whose side is sure then tells the side of each of the others.
    sure = frames[abs(frames - moment) > line // 2]
    joined = regrown(part.problem, parted(estimate, moment), sure, 2 * _SWEEPS)
    early, late = (_misfits(part, parted(joined, one)) for one in (len(frames), 0))
    moment = int(np.argmin(np.cumsum(np.log(early / late)))) + 1
    return swept(part.problem, parted(joined, moment), [OBJECT_ONLY] * _SWEEPS, moment)


def _misfits(part: Part, estimate: Estimate) -> Real:
    misfits = part.backend.slopes(estimate, Request(exact=False)).table[:, MISFIT]
    return np.where(estimate.left_out, np.median(misfits), misfits) + 1e-30


def _seam(neighbours: Indices, misfits: Real) -> int:
    """The moment that parts the worst-fitting neighbours. It may be out by a line of the scan."""
    count, excess = len(misfits), np.log(misfits) - np.log(misfits).mean()
    frames = np.repeat(np.arange(count), neighbours.shape[1])
    first, last = np.sort([frames, neighbours.ravel()], axis=0) + 1

    def over_parted(values: Real) -> Real:
        changes = np.bincount(first, values, count + 1) - np.bincount(last, values, count + 1)
        return np.cumsum(changes)

    parted = over_parted(np.ones(len(frames)))
    return int(np.argmax(over_parted(excess[frames]) / np.sqrt(parted + parted.max() / 4)))


def _registered(
    part: Part, estimate: Estimate, moment: int, most: int
) -> tuple[float, float, Array]:
    """Of the best shift of the later frames: how far it beats none, and also chance; and itself."""
    before, after = np.split(np.arange(len(estimate.positions)), [moment])
    sides = before[-most:], after[:most]
    its, theirs = (_trust(estimate.of_frames(side).illumination()) for side in sides)
    box = bounding_box(its * theirs >= 0.01 * (its * theirs).max())
    one, other = (
        _detail(regrown(part.problem, estimate, side, _SWEEPS).object[box]) for side in sides
    )
    its, theirs = its[box], theirs[box]
    reach = 2 * int(part.setup.scan.positions.min())  # Each side may use up the grid's margin.

    def summed(first: Array, second: Array) -> Real:
        return scipy.signal.fftconvolve(
            np.pad(first, reach), second[::-1, ::-1].conj(), "valid"
        ).real

    powers = summed(intensity(one) * its, theirs) * summed(its, intensity(other) * theirs)
    powers = np.maximum(powers, powers.max() / 4)  # A small overlap may agree by chance.
    alike = summed(one * its, other * theirs) / np.sqrt(powers + 1e-30)
    best = np.unravel_index(alike.argmax(), alike.shape)
    top, unmoved = float(alike[best]), float(alike[reach, reach])
    return top - unmoved, top - max(unmoved, _BY_CHANCE), np.subtract(best, reach)


def _trust(dose: Real) -> Real:
    return (dose / (dose + WELL_LIT * typical_dose(dose))) ** 2


def _detail(obj: Complex) -> Complex:
    """Without the coarse phase, on which two pictures need not agree."""
    fine, coarse = (ndimage.gaussian_filter(obj, width) for width in (1, 4))
    return (fine - coarse) * coarse.conj()
