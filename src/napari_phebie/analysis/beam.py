"""Sizes of a beam, and how a scan's positions moved."""

from typing import NamedTuple

import numpy as np

from napari_phebie.model.arrays import (
    Array,
    Real,
    centre_of_mass,
    centred_axes,
    intensity,
    power,
    size_of,
)
from napari_phebie.model.shapes import Shape

_REFINEMENT_BIAS_PX = 0.1
"""How far refinement stretches a true scan, at its RMS radius; see `benchmarks/distance.py`."""
_OF_A_SLIP = 0.8
"""A smooth drift gives less of its variance to any one jump."""


def _radius_holding(brightness: Real, distance: Real, share: float) -> float:
    order = np.argsort(distance, axis=None)
    enclosed = np.cumsum(brightness.ravel()[order], dtype=float)
    return float(distance.ravel()[order][np.searchsorted(enclosed, share * enclosed[-1])])


def _from_centroid(brightness: Real) -> tuple[Real, Real, Real]:
    centre, (rows, columns) = centre_of_mass(brightness), centred_axes(size_of(brightness))
    return centre, rows - centre[0], columns - centre[1]


def diameter_px(probe: Array) -> float:
    """Of the circle that holds 90% of the power."""
    brightness = intensity(probe)
    _, rows, columns = _from_centroid(brightness)
    return 2 * _radius_holding(brightness, np.hypot(rows, columns), 0.9)


def overlap(probe: Array, step_px: float) -> float:
    """The share of its diameter that the beam has in common with its neighbour."""
    return max(0.0, 1 - step_px / max(diameter_px(probe), 1))


def suggested_support(probe: Array) -> Shape:
    """An upright ellipse, with room to spare around 98% of the power."""
    brightness = intensity(probe)
    centre, rows, columns = _from_centroid(brightness)
    variances = [(brightness * axis**2).sum() / brightness.sum() for axis in (rows, columns)]
    spread = np.sqrt(np.add(variances, 0.25))
    reach = _radius_holding(brightness, np.hypot(rows / spread[0], columns / spread[1]), 0.98)
    size = np.array(size_of(probe))
    radii = np.minimum(1.15 * spread * reach + 1, 0.6 * size)
    return Shape.ellipse(tuple((centre + size // 2).round(1)), tuple(radii.round(1)))


class Distortion(NamedTuple):
    rms_px: float
    scale: float
    rotation_deg: float
    """Clockwise, as the object is displayed."""
    error: float
    """The standard error of the scale, and of the rotation in radians."""
    irregular_px: float
    """The RMS of the moves without a slip, or any part that a 2 × 2 matrix gives."""
    stretch: float
    shear: float
    warp_error: float
    """The rest of that matrix: the rows' scale less the columns', and the angle between the two."""
    slip_px: float
    slip_at: int
    """The size of a jump in time, or 0, and the first position after it."""


def distortion(before: Real, after: Real) -> Distortion:
    """How far positions moved, and the scale and rotation that explain most of it."""
    old, new = ((places - places.mean(axis=0)) @ (1j, 1) for places in (before, after))
    rms_px, mirror = np.sqrt(np.mean(abs(new - old) ** 2)), old.conj()
    plane = np.column_stack([old, mirror, np.ones(len(old))])
    slip, slip_at = _slip_in(new, plane)
    new[slip_at:] -= slip
    irregular = new - plane @ (matrix := np.linalg.lstsq(plane, new)[0])
    # Stage errors and a wandering fit give some scale by chance, as much as any other smooth warp.
    warps = np.column_stack([plane, old**2, old * mirror, mirror**2])
    bends = np.mean(abs(warps @ np.linalg.lstsq(warps, irregular)[0]) ** 2) / 6
    radius, (factor, skew, _) = np.sqrt(np.mean(abs(old) ** 2)), matrix
    error = np.hypot(np.sqrt(bends), _REFINEMENT_BIAS_PX) / radius
    sizes = (rms_px, abs(factor), np.angle(factor, deg=True), error)
    rest = (np.sqrt(np.mean(abs(irregular) ** 2)), -2 * skew.real, 2 * skew.imag, 2 * error)
    return Distortion._make([*map(float, (*sizes, *rest, abs(slip))), slip_at])


def _slip_in(places: Array, plane: Array) -> tuple[complex, int]:
    """A jump in time, if that is nearly all that the `plane` leaves. It would pass for a scale."""
    basis = np.linalg.qr(plane)[0]
    left = places - basis @ (basis.conj().T @ places)
    # For a step after each position: its squared length beside the plane, and its overlap.
    lengths = np.arange(1, len(places) + 1) - (abs(np.cumsum(basis, axis=0)) ** 2).sum(axis=1)
    lengths, sums = np.maximum(lengths, 0.5), np.cumsum(left)
    last = int(np.argmax(gains := abs(sums) ** 2 / lengths))
    is_slip = gains[last] > _OF_A_SLIP * power(left)
    return complex(-sums[last] / lengths[last] * is_slip), last + 1
