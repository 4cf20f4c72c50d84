"""Changes of probe and object that leave every predicted frame as it was."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Array, Complex, centred_axes, intensity, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.constraints import ObjectSet


def rescaled(estimate: Estimate, factor: complex) -> Estimate:
    """The probe times `factor`, and the object divided by it."""
    scale, inverse = np.complex64(factor), np.complex64(1 / factor)
    return estimate.with_probe_changed(lambda p: p * scale).with_object_times(inverse)


def with_empty_space_at_one(estimate: Estimate, objects: ObjectSet) -> Estimate:
    """Make the object average 1 where a new support calls it empty, so that no seam opens."""
    if objects.support is None or objects.outside == 0:
        return estimate
    weight = estimate.illumination() * ~objects.support
    level = complex((estimate.object * weight).sum() / max(weight.sum(), 1e-30))
    return rescaled(estimate, level) if abs(level) > 0.2 else estimate


def with_brightest_at_one(estimate: Estimate) -> Estimate:
    """Scale so that the clearest parts of the well-lit object have amplitude 1."""
    amplitude = ndimage.uniform_filter(abs(estimate.object), 5)[estimate.lit_field()]
    level = float(np.percentile(amplitude, 90)) if amplitude.size else 0.0
    return rescaled(estimate, level) if level > 0 else estimate


def centring_shift(probe: Array) -> tuple[int, ...]:
    """The whole pixels that bring the probe to the middle, allowing for wrap-around."""
    brightness = intensity(probe)
    shift = []
    for profile in (brightness.sum(axis=1), brightness.sum(axis=0)):
        angles = 2 * np.pi * (np.arange(len(profile)) - len(profile) // 2) / len(profile)
        offset = np.angle(profile @ np.exp(1j * angles)) / (2 * np.pi) * len(profile)
        shift.append(-round(offset) if abs(offset) > 0.75 else 0)
    return tuple(shift)


def centred_probe(probe: Array) -> Array:
    return np.roll(probe, centring_shift(probe), axis=(1, 2))


def recentred(estimate: Estimate) -> Estimate:
    """Probe and object both moved so that the probe is centred; `estimate` itself if it is."""
    shift = centring_shift(estimate.probe)
    if not any(shift):
        return estimate
    estimate = estimate.with_specimen(np.roll(estimate.specimen, shift, axis=(-2, -1)))
    return estimate.with_probe_changed(lambda p: np.roll(p, shift, axis=(1, 2)))


def gauge_moves(obj: Complex) -> Iterator[Complex]:
    """The small changes that no data show: a factor, a ramp of phase and a shift."""
    rows, columns = (one.astype(np.float32) for one in centred_axes(size_of(obj)))
    yield from (obj, 1j * obj, 1j * rows * obj, 1j * columns * obj, *np.gradient(obj))
