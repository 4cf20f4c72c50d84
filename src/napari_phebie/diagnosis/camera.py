"""A camera's gain, offset and read noise, from how the noise grows with the signal."""

from typing import NamedTuple

import numpy as np

from napari_phebie.model.arrays import Real
from napari_phebie.model.scan import Scan

SAMPLE_PIXELS = 1 << 18
_FEWEST, _LEAST_OFFSET = 400, 3
_SPECKLE = 1.35
"""Speckle reaches further above its middle than below, by more than this."""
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
    count = np.clip(SAMPLE_PIXELS // np.prod(scan.frame_size), 12, len(scan))
    return scan.frames[np.unique(np.linspace(0, len(scan) - 1, count).astype(int))]


def has_pedestal(frames: Real) -> bool:
    """A pattern alone comes near 0 somewhere."""
    usual = np.median(frames, axis=0)
    if (live := usual > 0).mean() < 0.4:
        return False
    least, low = np.nanpercentile(frames[:, live], (0.1, 5))
    return bool(least >= max(_LEAST_OFFSET, 0.3 * low) and low < 0.98 * usual[live].max())


def camera_from_dark(frames: Real) -> Camera | None:
    """None unless the darkest pixels show just noise, and not that of steady light.

    The gain is rough, since a pattern's own detail cannot yet be told from noise.
    """
    usual = np.median(frames, axis=0)
    live = usual > 0
    dark = frames[:, live & (usual <= np.percentile(usual[live], 15))]
    changes = dark - dark.mean(axis=0)
    offset, variance = float(dark.mean()), _variance(changes)
    low, middle, high = np.percentile(changes, (2, 50, 98))
    if not variance or high - middle > _SPECKLE * (middle - low):
        return None
    frames = np.where(live, frames, np.nan)
    values, roughness = _in_squares(frames)[0], _in_squares(frames - usual)[1]
    bands = _bands(values - offset, roughness, first=4 * variance**0.5)
    gains = [(noise - variance) / mean for mean, noise in bands if noise > 1.5 * variance]
    gain = min(gains, default=variance**0.5)
    is_light = variance > 0.8 * offset and 0.7 < gain < 3
    return None if is_light else Camera(gain, offset, variance**0.5)


def camera_from_fit(frames: Real, predicted: Real, floor: float) -> Camera | None:
    """`floor` is the predicted level of the dark. None unless the residuals are just noise."""
    residuals = frames - predicted
    values, roughness = _in_squares(predicted)[0], _in_squares(residuals)[1]
    step = float(np.nanmedian(abs(roughness))) or 1.0
    bands = np.array(_bands(values - floor + 0.1 * step, roughness, first=0.01 * step))
    # Errors of the model show first in bright pixels, so those may have to be left out.
    for count in range(len(bands), 2, -1):
        means, variances = bands[:count, 0] - 0.1 * step, bands[:count, 1] + 1e-30
        gain, at_floor = np.polyfit(means, variances, 1, w=1 / variances)
        spread = np.sqrt(np.maximum(gain * (predicted - floor) + at_floor, variances.min()))
        scaled = np.where(predicted - floor < 1.5 * means[-1], residuals / spread, 0)
        fits = abs(np.log(np.maximum(gain * means + at_floor, 1e-30) / variances)).max() < 0.25
        if gain > 0 and fits and variances[-1] > 2 * variances[0] and _is_white(scaled):
            return Camera(float(gain), floor, float(np.sqrt(max(at_floor, 0))))
    return None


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
