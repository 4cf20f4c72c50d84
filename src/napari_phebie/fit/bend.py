"""A drifting beam on a raster, and a choice between it and a bend in the specimen's phase.

Along the slow axis, a tilt that changes with time fits as well as a slope that changes with place.
Their sum is known. It is shared out by how large the data show each of them to be.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Legendre

from napari_phebie.model.arrays import (
    Array,
    Complex,
    Indices,
    Real,
    centre_of_mass,
    chunks,
    evenly,
    intensity,
    power,
    size_of,
)
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import slow_axis

_DEGREE, _ROUNDS, _PIXELS, _FRAMES = 6, 20, 30_000, 48
_PLAUSIBLE = 1.5
"""The most that a tilt may change the beam, over the change that has been fitted."""
_SURELY = 5
"""A margin on the variance of the specimen's own slopes, which two halves give but roughly."""
_SLIGHT = 3e-4  # Radians a pixel.


def without_bend(estimate: Estimate) -> Estimate:
    """Or `estimate` itself, if there is none to take out."""
    if (axis := slow_axis(estimate.positions)) is None:
        return estimate
    places = np.tensordot(axis, np.indices(estimate.object.shape, np.float32), 1)
    grid = np.arange(places.min(), places.max() + 1)
    middles = (estimate.positions + _centre(estimate.probe[0])) @ axis
    moved = _slope_to_move(estimate, axis, grid, middles)
    if not (of_frames := np.interp(middles, grid, moved)).std() > _SLIGHT:
        return estimate
    bend = np.cumsum(moved - of_frames.mean())
    window = np.tensordot(axis, np.indices(size_of(estimate.probe)), 1)

    def turn(at: Real) -> Complex:
        return np.exp(1j * np.interp(at, grid + 0.5, bend)).astype(np.complex64)

    def beams(which: Indices | slice) -> Complex:
        varied = np.tensordot(estimate.variation_weights[which], estimate.probe_variations, 1)
        starts = estimate.positions[which] @ axis
        return (estimate.probe[0] + varied) * turn(starts[:, None, None] + window)

    if estimate.beam_tilts.size:
        estimate = estimate.moved(
            beam_tilts=estimate.beam_tilts + np.outer(of_frames - of_frames.mean(), axis)
        )
    else:
        estimate = _with_beams(estimate, beams)
    return estimate.with_object_times(turn(places).conj())


def _slope_to_move(estimate: Estimate, axis: Real, grid: Real, middles: Real) -> Real:
    """From the object to the beam, at each place of `grid`.

    Drift acts alike on both sides of the field. What they differ by is the specimen's own.
    """
    kept = ~estimate.left_out
    tilts, most = _tilts(estimate, axis)
    tilt = _robust_curve(middles[kept], tilts[kept], grid)
    one, other = _slopes_of_halves(estimate, axis, grid)
    both, own = (one + other) / 2 + tilt, (one - other) / 2
    of_both, of_own = (np.interp(middles, grid, curve).var() for curve in (both, own))
    of_drift = np.clip(of_both - _SURELY * of_own, 0, most**2)
    return both * of_drift / max(of_both, 1e-30) - tilt


def _slopes_of_halves(estimate: Estimate, axis: Real, grid: Real) -> list[Real]:
    """The phase's usual slope along `axis`, on either side of the field."""
    obj, lit = estimate.object, estimate.lit_field()
    inside = np.flatnonzero(lit[1:-1, 1:-1])
    some = inside[evenly(len(inside), _PIXELS)]
    changes = obj[2:, 1:-1] * obj[:-2, 1:-1].conj(), obj[1:-1, 2:] * obj[1:-1, :-2].conj()
    slopes = axis @ np.angle([one.ravel()[some] for one in changes]) / 2
    pixels = np.array(np.divmod(some, obj.shape[1] - 2)) + 1
    along, across = axis @ pixels, (axis[1], -axis[0]) @ pixels
    first = across < np.median(across)
    return [_robust_curve(along[side], slopes[side], grid) for side in (first, ~first)]


def _robust_curve(at: Real, values: Real, grid: Real) -> Real:
    """By least absolute distances, so that edges count for little. Level beyond its data."""
    weights = np.ones(len(at))
    for _ in range(_ROUNDS):
        curve = Legendre.fit(at, values, _DEGREE, w=weights, full=True)[0]
        off = abs(values - curve(at))
        weights = (off + 0.3 * np.median(off) + 1e-9) ** -0.5
    return curve(np.clip(grid, at.min(), at.max()))


def _centre(probe: Complex) -> Real:
    return centre_of_mass(intensity(probe)) + np.array(probe.shape) // 2


def _tilts(estimate: Estimate, axis: Real) -> tuple[Real, float]:
    """The beam's in each frame, and their largest plausible RMS, in radians a pixel."""
    probe, weights = estimate.probe[0], estimate.variation_weights
    if estimate.beam_tilts.size:
        spread = float(np.linalg.norm(estimate.beam_tilts.std(axis=0)))
        return estimate.beam_tilts @ axis, 2 * _PLAUSIBLE * spread
    offsets = np.indices(probe.shape) - _centre(probe)[:, None, None]
    tilted = (probe * np.tensordot(axis, offsets, 1)).ravel()
    basis = estimate.probe_variations.reshape(-1, probe.size)
    change = np.vdot(weights, weights @ (basis @ basis.conj().T)).real / len(weights)
    tilts = (weights @ (basis @ tilted.conj())).imag / power(tilted)
    return tilts, _PLAUSIBLE * float(np.sqrt(max(change, 0) / power(tilted)))


def _with_beams(estimate: Estimate, beams: Callable[[Indices | slice], Complex]) -> Estimate:
    """The first mode and its variations that come closest to a beam for each frame."""
    size, count = size_of(estimate.probe), len(estimate.probe_variations)

    def in_phase(some: Complex, mean: Array) -> Complex:
        flat = some.reshape(len(some), -1)
        return flat * np.exp(-1j * np.angle(flat @ mean.ravel().conj()))[:, None]

    kept = np.flatnonzero(~estimate.left_out)
    sample = in_phase(beams(kept[evenly(len(kept), _FRAMES)]), estimate.probe[0])
    mean = sample.mean(axis=0)
    basis = np.linalg.svd(sample - mean, full_matrices=False)[2][:count]
    parts = chunks(len(estimate.positions), size)
    weights = np.concatenate([(in_phase(beams(i), mean) - mean) @ basis.conj().T for i in parts])
    length = np.float32(np.sqrt(power(mean)))
    return estimate.moved(
        probe=np.concatenate([mean.reshape(1, *size), estimate.probe[1:]]),
        probe_variations=length * basis.reshape(-1, *size),
        variation_weights=weights / length,
    )
