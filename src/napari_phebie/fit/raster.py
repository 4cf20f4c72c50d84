"""The raster grid pathology, and a choice that removes it.

On a perfect raster, any pattern with the raster's period can move from probe to object
without changing a frame. Of all those objects, take the one with the least total variation.
"""

import numpy as np

from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.estimate import Estimate

_OFF_GRID_PX = 0.06
_ROUNDS = 8


def raster_pitch(positions: Real) -> tuple[float, float] | None:
    """The steps between rows and between columns, if every position is on such a grid."""
    pitches = []
    for along in (positions - positions.min(axis=0)).T:
        gaps = np.diff(np.sort(along))
        gaps = gaps[gaps > 2 * _OFF_GRID_PX]
        if len(gaps) < 4 or gaps.min() < 2:
            return None
        pitch = float(along.max() / np.rint(along.max() / np.median(gaps)))
        if abs(along - pitch * np.rint(along / pitch)).max() > _OFF_GRID_PX:
            return None
        pitches.append(pitch)
    return pitches[0], pitches[1]


def without_grid(estimate: Estimate, pitch: tuple[float, float]) -> Estimate:
    """Iteratively reweighted least squares on the gradient of the object's logarithm."""
    obj, lit = estimate.object, estimate.lit_field()
    down, across = (
        2 * np.pi * np.arange(-((round(p) - 1) // 2), round(p) // 2 + 1) / p for p in pitch
    )

    def waves(size: tuple[int, ...], origin: Array) -> tuple[Array, Array]:
        """In single precision, since their products are as large as the object."""
        rows, columns = (np.arange(n) + start for n, start in zip(size, origin, strict=True))
        angles = np.outer(rows, down), np.outer(across, columns)
        left, right = (np.exp(1j * angle).astype(np.complex64) for angle in angles)
        return left, right

    left, right = waves(obj.shape, np.zeros(2))
    differences = (left[1, :, None] - 1, right[None, :, 1] - 1)
    curvature = abs(differences[0]) ** 2 + abs(differences[1]) ** 2
    ratios = (np.roll(obj, -1, axis) * obj.conj() for axis in (0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = [np.nan_to_num(np.log(r / abs(obj) ** 2), posinf=0, neginf=0) for r in ratios]

    def improvement(pattern: Array) -> Array:
        pairs = zip(slopes, differences, strict=True)
        residuals = [slope - left @ (pattern * d) @ right for slope, d in pairs]
        steepness = np.hypot(abs(residuals[0]), abs(residuals[1]))
        weight = lit / (steepness + 0.3 * np.median(steepness[lit]) + 1e-9)
        descent = sum(
            d.conj() * (left.conj().T @ np.multiply(weight, r, out=r) @ right.conj().T)
            for r, d in zip(residuals, differences, strict=True)
        )
        return descent / (weight.sum() * np.where(curvature > 0, curvature, np.inf))

    pattern = np.zeros(curvature.shape, np.complex64)
    for _ in range(_ROUNDS):
        pattern += improvement(pattern)

    if not abs(left @ pattern @ right).max() < 2 * np.pi:  # On a wrong picture it may run away.
        return estimate
    on_left, on_right = waves(estimate.probe.shape[1:], estimate.positions[0])
    estimate = estimate.with_probe_changed(lambda p: p * np.exp(on_left @ pattern @ on_right))
    return estimate.with_object_times(np.exp(-left @ pattern @ right))
