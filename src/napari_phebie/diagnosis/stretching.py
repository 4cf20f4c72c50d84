"""The search for a scan's scale.

Under a defocused beam, a stretched scan of a magnified, refocused specimen gives nearly the same
frames. Refinement crawls along that valley, so here all three move at once.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from napari_phebie.diagnosis.bench import Bench, Fit
from napari_phebie.model.arrays import Array, Complex, Real, centred_axes, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import place_windows
from napari_phebie.physics.waves import filtered, frequencies

_STEPS, _MOST_TRIES = 10, 7
_HARMED = 2
"""A fit that resampling alone spoils by this factor is too close for its scale to be wrong."""
_FARTHEST = 0.2
"""The logarithm of the largest factor on the stated scale."""


def best_stretch(
    bench: Bench, start: Fit, reach: float
) -> Generator[Estimate, None, tuple[Fit, Fit]]:
    """The fit at its present scale, and at the best. `reach` is the logarithm to try each way."""
    fits: dict[float, Fit] = {}
    wanted = [0.0, reach, -reach]
    while wanted and len(fits) < _MOST_TRIES:
        amount = wanted.pop(0)
        fits[amount] = yield from bench.fit(stretched(start, np.exp(amount)), _STEPS)
        if fits[0].misfit > _HARMED * start.misfit:
            break
        wanted = wanted or [
            one
            for one in _next_amounts({one: fit.objective for one, fit in fits.items()}, reach)
            if abs(one + np.log(start.settings.scan_scale or 1)) < _FARTHEST
        ]
    return fits[0], min(fits.values(), key=lambda fit: fit.objective)


def _next_amounts(costs: dict[float, float], reach: float) -> list[float]:
    amounts, values = np.array(sorted(costs.items())).T
    best = int(values.argmin())
    if best in (0, len(amounts) - 1):
        return [float(amounts[best] + 1.5 * reach * np.sign(amounts[best]))]
    bend, slope, _ = np.polyfit(amounts[best - 1 : best + 2], values[best - 1 : best + 2], 2)
    lowest = float(-slope / (2 * bend)) if bend > 0 else amounts[best]
    return [lowest] if abs(amounts - lowest).min() > 0.2 * reach else []


def stretched(fit: Fit, factor: float) -> Fit:
    """Also by a factor of 1 it is resampled, so that all scales compete on equal terms."""
    estimate, size = fit.estimate, size_of(fit.estimate.probe)
    positions, object_size = place_windows(estimate.positions * factor, size)
    positions += 0.25
    moved_by = positions[0] - factor * estimate.positions[0]
    defocus = _defocus(estimate.probe[0])
    obj = _propagated(estimate.specimen, defocus * (1 - 1 / factor)) - 1
    for axis, length in enumerate(object_size):
        middle = size[axis] // 2
        sources = (np.arange(length) - middle - moved_by[axis]) / factor + middle
        weights = np.sinc(sources[:, None] - np.arange(obj.shape[-2])).astype(np.float32)
        obj = (weights @ obj).swapaxes(-1, -2)
    estimate = estimate.with_probe_changed(lambda one: _propagated(one, defocus * (factor - 1)))
    estimate = estimate.with_specimen(np.ascontiguousarray(obj + 1, np.complex64))
    estimate = estimate.moved(positions=positions)
    settings = fit.settings.replace(scan_scale=(fit.settings.scan_scale or 1) * factor)
    return replace(
        fit, settings=settings, estimate=estimate, recorded=fit.recorded * factor + moved_by
    )


def _defocus(probe: Complex) -> Real:
    """Along each axis, how far a ray lies from the middle for each unit of its frequency."""
    size, lengths = size_of(probe), []
    for place, frequency in zip(centred_axes(size), frequencies(size), strict=True):
        tilt = np.vdot(probe, filtered(probe, frequency + np.zeros(size))).real / power(probe)
        sloped = filtered(probe, frequency - tilt + np.zeros(size))
        lengths.append(np.vdot(probe * place, sloped).real / max(power(sloped), 1e-30))
    return np.array(lengths)


def _propagated(waves: Array, defocus: Real) -> Complex:
    rows, columns = frequencies(size_of(waves))
    return filtered(waves, np.exp(-1j * np.pi * (defocus[0] * rows**2 + defocus[1] * columns**2)))
