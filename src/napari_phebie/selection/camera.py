"""A camera's gain, offset and read noise, from how the noise grows with the signal."""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Real, evenly
from napari_phebie.model.scan import Scan

SAMPLE_PIXELS = 1 << 18
_FEWEST, _LEAST_OFFSET = 400, 3
_SPECKLE = 1.35
"""Speckle reaches further above its middle than below, by more than this."""
_CHEQUER = np.array([1, -6, 15, -20, 15, -6, 1], np.float32) / np.float32(924**0.5)
"""Of unit power. A pattern that its pixels sample well has nothing so fine, but noise has."""
_MARGIN = 3
_WHITE = 0.12
"""The most correlation between the residuals of neighbouring pixels that noise would show."""


class Camera(NamedTuple):
    """In counts, for a pixel of the prepared frames."""

    gain: float
    offset: float
    read_noise: float

    def as_settings(self, binning: int) -> dict[str, float]:
        return {
            "counts_per_photon": float(f"{self.gain:.3g}"),
            "offset": round(self.offset / binning**2, 3),
            "read_noise": float(f"{self.read_noise / binning:.3g}"),
        }


def sample_of(scan: Scan) -> Real:
    return scan.frames[evenly(len(scan), max(SAMPLE_PIXELS // prod(scan.frame_size), 12))]


def has_pedestal(frames: Real) -> bool:
    """A pattern alone comes near 0 somewhere."""
    usual = _usual(frames)
    if (live := usual > 0).mean() < 0.4:
        return False
    least, low = np.nanpercentile(frames[:, live], (0.1, 5))
    return bool(least >= max(_LEAST_OFFSET, 0.3 * low) and low < 0.98 * usual[live].max())


def camera_from_noise(frames: Real) -> tuple[Camera | None, bool]:
    """And whether light may lie above the offset even in the darkest pixels.

    None if their noise is that of steady light. The gain is rough until a fit shows the noise.
    """
    usual = _usual(frames)
    frames, live = np.where(usual > 0, frames, np.nan), usual > 0
    is_dark = live & (usual <= np.percentile(usual[live], 15))
    dark = frames[:, is_dark]
    changes = dark - np.nanmean(dark, axis=0)
    values, noise = _filtered(frames, _CHEQUER**2), _filtered(frames - usual, _CHEQUER)
    floor, in_time = float(np.nanmean(dark)), _variance(changes)
    low, middle, high = np.nanpercentile(changes, (2, 50, 98))
    variance = _variance(noise[:, is_dark]) or in_time
    is_unlit = high - middle <= _SPECKLE * (middle - low) and in_time < _SPECKLE * variance
    if is_unlit:
        variance = in_time
    elif not np.isnan(around := values[:, is_dark]).all():
        floor = float(np.nanmean(around))
    if not variance:
        return None, True
    bands = _bands(values - floor, noise, first=2 * variance**0.5)
    gains = [(scatter - variance) / mean for mean, scatter in bands if scatter > 2 * variance]
    gain = min(gains, default=variance**0.5)
    could_be_light = variance > 0.8 * floor
    if is_unlit and not (could_be_light and 0.7 < gain < 3):
        return Camera(gain, floor, variance**0.5), False
    # Below where the noise would vanish: a background makes up for too little, but not too much.
    silent_at = floor - _MARGIN * variance / gain
    is_sure = gains and not could_be_light and silent_at > 0.3 * floor
    return (Camera(gain, silent_at, 0.0) if is_sure else None), True


def camera_from_fit(frames: Real, predicted: Real, floor: float) -> Camera | None:
    """`floor` is the predicted level of the dark. None unless the residuals are just noise."""
    residuals = frames - predicted
    values, roughness = _in_squares(predicted)[0], _in_squares(residuals)[1]
    step = float(np.nanmedian(abs(roughness))) or 1.0
    bands = np.array(_bands(values - floor + 0.1 * step, roughness, first=0.01 * step))
    # Errors of the model show first in bright pixels, so those may have to be left out.
    for count in range(len(bands), 2, -1):
        means, variances = bands[:count, 0] - 0.1 * step, bands[:count, 1] + 1e-30
        # With `full`, a degenerate line raises no warning; the test below turns it down.
        gain, at_floor = np.polyfit(means, variances, 1, w=1 / variances, full=True)[0]
        spread = np.sqrt(np.maximum(gain * (predicted - floor) + at_floor, variances.min()))
        scaled = np.where(predicted - floor < 1.5 * means[-1], residuals / spread, 0)
        fits = abs(np.log(np.maximum(gain * means + at_floor, 1e-30) / variances)).max() < 0.25
        if gain > 0 and fits and variances[-1] > 2 * variances[0] and _is_white(scaled):
            return Camera(float(gain), floor, float(np.sqrt(max(at_floor, 0))))
    return None


def _usual(frames: Real) -> Real:
    """Each pixel's median, or 0 if it was never measured."""
    return np.ma.median(np.ma.masked_invalid(frames), axis=0).filled(0)


def _filtered(frames: Real, weights: Real) -> Real:
    """NaN wherever they reach an edge or an unmeasured pixel."""
    for axis in (1, 2):
        frames = ndimage.correlate1d(frames, weights, axis, mode="constant", cval=np.nan)
    return frames


def _is_white(noise: Real) -> bool:
    noise = np.clip(np.nan_to_num(noise), -4, 4)
    alike = (noise[:, 1:] * noise[:, :-1]).mean() + (noise[..., 1:] * noise[..., :-1]).mean()
    return bool(abs(alike) / 2 < _WHITE * np.mean(noise**2))


def _in_squares(frames: Real) -> tuple[Real, Real]:
    """The mean of each four pixels, and a difference of them that has the variance of one."""
    a, b, c, d = (
        frames[:, i : i - 1 or None : 2, j : j - 1 or None : 2] for i in (0, 1) for j in (0, 1)
    )
    return (a + b + c + d) / 4, (a - b - c + d) / 2


def _variance(noise: Real) -> float:
    """Without outliers."""
    squares = np.square(noise[~np.isnan(noise)], dtype=float)
    if not squares.size:
        return 0.0
    return float(squares[squares <= 12 * np.percentile(squares, 95)].mean())


def _bands(signal: Real, noise: Real, first: float) -> list[tuple[float, float]]:
    """The mean signal and the noise's variance in each octave above `first`, if well filled."""
    good = (signal > first) & ~np.isnan(noise)
    signal, noise = signal[good], noise[good]
    octaves = np.log2(signal / first).astype(int)
    filled = (octaves == one for one in np.flatnonzero(np.bincount(octaves) >= _FEWEST))
    return [(float(signal[band].mean()), _variance(noise[band])) for band in filled]
