"""The step at the detector, for `physics.detector` with any of its terms."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.compiled.blurring import REACH, blur
from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.backends.compiled.optics import Workspace
from napari_phebie.backends.compiled.prefetch import fetch_ahead
from napari_phebie.backends.compiled.wave_steps import NUDGE, impose_modulus, scaled, squared
from napari_phebie.model.arrays import Indices, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics import likelihoods
from napari_phebie.physics.blur import WIDENING_PX, taps
from napari_phebie.physics.detector import Detector

_DARK, _LARGEST_RATIO = np.float32(likelihoods.DARK_PHOTONS), np.float32(likelihoods.LARGEST_RATIO)
_ZERO, _HALF, _ONE, _TINY = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1e-30)
_ROOT_OF_HALF_BITS = np.float32(0.5**0.5).view(np.int32)
_BLOCK = 1024  # Pixels that are summed in single precision.


class Sensor(NamedTuple):
    """A detector that is not ideal, with scratch memory for one thread."""

    poisson: bool
    read_variance: np.float32
    pedestal: Real
    """The background plus the read variance."""
    taps: Real
    """Empty without blur."""
    wider_taps: Real
    images: Real
    lines: Real
    background_gradient: Real

    @classmethod
    def of(cls, detector: Detector, estimate: Estimate) -> Self | None:
        """For None, Numba compiles kernels that hold nothing of this module."""
        if detector.is_ideal_for(estimate):
            return None
        size, variance = size_of(estimate.probe), np.float32(detector.read_variance)
        pedestal = np.full(size, variance + _TINY)
        pedestal += estimate.background if estimate.background.size else 0
        width, length = float(estimate.blur_px), None if estimate.blur_px else 0
        return cls(
            isinstance(detector.likelihood, likelihoods.Poisson),
            variance,
            pedestal,
            taps(width)[:length],
            taps(width, WIDENING_PX)[:length],
            np.empty((4, *size), np.float32),
            np.empty((size[0], size[1] + 2 * REACH), np.float32),
            np.zeros(size, np.float32),
        )


@kernel
def _logarithm(value: np.float32) -> np.float32:
    """To single precision, also near 1. The library's own would stop a loop vectorising."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_OF_HALF_BITS) >> 23)
    mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
    s = (mantissa - _ONE) / (mantissa + _ONE)
    t = s * s
    tail = np.float32(2 / 5) + t * (np.float32(2 / 7) + t * np.float32(2 / 9))
    series = np.float32(2) + t * (np.float32(2 / 3) + t * tail)
    return s * series + np.float32(exponent) * np.float32(np.log(2))


@kernel
def _score(
    poisson: bool,
    variance: np.float32,
    light: Real,
    pedestal: Real,
    frame: Real,
    weights: Real | None,
    slope: Real,
    out: Real,
) -> None:
    """Of a block of pixels: set the cost's `slope` in the expected counts, and add to `out`."""
    misfit = absolute = counts = cost = squares = _ZERO
    for k in range(len(frame)):
        expected, weight = light[k] + pedestal[k], _ONE if weights is None else weights[k]
        modulus, root = np.sqrt(expected), np.sqrt(abs(frame[k]))
        residual = modulus - root if (frame[k] >= _ZERO) | (root > modulus) else _ZERO
        misfit += residual * residual
        squares += weight * residual * residual
        absolute += abs(residual)
        counts += expected - variance if root >= _ZERO else _ZERO
        slope[k] = weight * residual / modulus
    if poisson:
        for k in range(len(frame)):
            expected, count = light[k] + pedestal[k] + _DARK, abs(frame[k])
            counted = (frame[k] >= _ZERO) | (count > expected)
            ratio = count / expected if counted else _ONE
            ratio = ratio if ratio < _LARGEST_RATIO else _LARGEST_RATIO
            gain = count * _logarithm(ratio + _TINY) if counted else _ZERO
            weight = _ONE if weights is None else weights[k]
            cost += weight * (expected * (_ONE - ratio) + gain)
            slope[k] = weight * _HALF * (_ONE - ratio)
    out[base.MISFIT] += misfit
    out[base.ABSOLUTE] += absolute
    out[base.COUNTS] += counts
    out[base.OBJECTIVE] += _HALF * cost if poisson else squares


@kernel
def _score_frame(
    poisson: bool,
    variance: np.float32,
    light: Real,
    pedestal: Real,
    frame: Real,
    weights: Real | None,
    slope: Real,
    out: Real,
) -> None:
    flat, floor, measured = light.reshape(-1), pedestal.reshape(-1), frame.reshape(-1)
    slopes = slope.reshape(-1)
    for column in (base.MISFIT, base.ABSOLUTE, base.COUNTS, base.OBJECTIVE):
        out[column] = 0
    for i in range(0, flat.size, _BLOCK):
        block = flat[i:], floor[i:], measured[i : i + _BLOCK]
        if weights is None:
            _score(poisson, variance, *block, None, slopes[i:], out)
        else:
            _score(poisson, variance, *block, weights.reshape(-1)[i:], slopes[i:], out)


@entry
def score_frames(
    poisson: bool,
    variance: np.float32,
    light: Real,
    pedestal: Real,
    frames: Real,
    weights: Real,
    slope: Real,
    out: Real,
) -> None:
    """Set each frame's `slope` and its row of `out`. `pedestal` holds the read variance."""
    for i in range(len(frames)):
        _score_frame(poisson, variance, light[i], pedestal, frames[i], weights, slope[i], out[i])


@kernel
def _score_width(light: Real, wider: Real, pedestal: Real, slope: Real, out: Real) -> None:
    gradient = curvature = _ZERO
    for k in range(len(light)):
        change = wider[k] - light[k]
        gradient += slope[k] * change
        curvature += change * change / (light[k] + pedestal[k])
    out[base.GRADIENT_BLUR] = gradient / (2 * WIDENING_PX)
    out[base.CURVATURE_BLUR] = curvature / (4 * WIDENING_PX**2)


@kernel
def _set_intensity(work: Workspace, frame: Real, total: Real) -> None:
    (height, width), norm = work.size, np.float32(1 / frame.size)
    for row in range(height):
        into, wave = total[row], work.wave[0, row]
        fetch_ahead(frame[row])
        for k in range(width):
            into[k] = norm * squared(np.complex64(complex(wave[k].real + NUDGE, wave[k].imag)))
        for mode in range(1, len(work.wave)):
            wave = work.wave[mode, row]
            for k in range(width):
                into[k] += norm * squared(wave[k])


@kernel
def _descend(work: Workspace, slope: Real) -> None:
    (height, width), norm = work.size, np.float32(1 / slope.size)
    for mode in range(len(work.wave)):
        for row in range(height):
            wave, excess = work.wave[mode, row], slope[row]
            for k in range(width):
                wave[k] = scaled(wave[k], norm * (_ONE - excess[k]))


@kernel
def _sense(work: Workspace, sensor: Sensor, frame: Real, weight: float, out: Real) -> None:
    intensity, light, slope, spare = (
        sensor.images[0],
        sensor.images[1],
        sensor.images[2],
        sensor.images[3],
    )
    _set_intensity(work, frame, intensity)
    if len(sensor.taps):
        blur(intensity, sensor.taps, sensor.lines, light)
    else:
        light = intensity
    expected = sensor.poisson, sensor.read_variance, light, sensor.pedestal
    _score_frame(*expected, frame, None, slope, out)
    flat, pedestal = light.reshape(-1), sensor.pedestal.reshape(-1)
    slopes, totals = slope.reshape(-1), sensor.background_gradient.reshape(-1)
    gain, share = _ZERO, np.float32(weight)
    for k in range(flat.size):
        totals[k] += share * slopes[k]
        gain += slopes[k] * flat[k]
    out[base.GRADIENT_FLUX] = gain
    if len(sensor.taps):
        blur(intensity, sensor.wider_taps, sensor.lines, spare)
        _score_width(flat, spare.reshape(-1), pedestal, slopes, out)
        blur(slope, sensor.taps, sensor.lines, spare)
        slope = spare
    _descend(work, slope)


@kernel
def trusted(frame: Real, struck: Indices, scratch: Real) -> Real:
    """The frame, or a copy with NaN at the pixels that are not to be fitted."""
    if not (len(struck) and struck[0] >= 0):
        return frame
    source, copy = frame.reshape(-1), scratch.reshape(-1)
    for k in range(source.size):
        copy[k] = source[k]
    for pixel in struck:
        if pixel >= 0:
            copy[pixel] = np.nan
    return scratch


@kernel
def detect(work: Workspace, sensor: Sensor | None, frame: Real, weight: float, out: Real) -> None:
    """Score `work.wave`, at the detector, in `out`, and take it half a gradient down the cost.

    `weight` is the frame's in the background's gradient.
    """
    if sensor is None:
        impose_modulus(work, frame, out)
    else:
        _sense(work, sensor, frame, weight, out)
