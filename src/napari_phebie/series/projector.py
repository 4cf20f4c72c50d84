"""Projection and filtered back-projection of a slice, by FINUFFT and the Fourier slice theorem."""

from typing import Any

import finufft
import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Array, Complex, Real

_PRECISION = 1e-4
_WEDGE = 4.0
"""Times the usual gap between two angles. A wider one is missing, and no view stands in for it."""


class Projector:
    """A slice is (depth, horizontal), with the axis at pixel `width // 2` of both.

    At angle t, a point is seen at horizontal cos t + depth sin t. Complex values pass through.
    """

    def __init__(self, angles_deg: Real, width: int, threads: int = 1) -> None:
        self._width, self._padded = width, 2 * fft.next_fast_len(width)
        angles, k = np.radians(angles_deg), 2 * np.pi * fft.fftfreq(self._padded)
        points = [np.outer(one(angles), k).ravel().astype(np.float32) for one in (np.sin, np.cos)]
        given: dict[str, Any] = {"eps": _PRECISION, "dtype": "complex64", "nthreads": threads}
        self._back = finufft.Plan(1, (width, width), isign=1, **given)
        self._forth = finufft.Plan(2, (width, width), isign=-1, **given)
        for plan in (self._back, self._forth):
            plan.setpts(*points)
        self._filter = np.outer(angle_weights(angles), _ramp(self._padded) / self._padded).astype(
            "f4"
        )
        self._columns = (np.arange(width) - width // 2) % self._padded

    def back_projected(self, sinogram: Array) -> Complex:
        """From (views, width) sums along the rays, the values for each pixel of path."""
        padded = np.zeros(self._filter.shape, np.complex64)
        padded[:, self._columns] = sinogram
        return self._back.execute((fft.fft(padded, overwrite_x=True) * self._filter).ravel())

    def projected(self, image: Array) -> Complex:
        spectra = self._forth.execute(np.ascontiguousarray(image, np.complex64))
        return fft.ifft(spectra.reshape(self._filter.shape))[:, self._columns]


def angle_weights(angles: Real) -> Real:
    """Each view's share of half a turn, in radians. Opposite and repeated views split theirs."""
    directions, which, repeats = np.unique(
        np.round(angles % np.pi, 4) % round(np.pi, 4), return_inverse=True, return_counts=True
    )
    gaps = np.diff(directions, append=directions[0] + np.pi)
    gaps = np.minimum(gaps, _WEDGE * np.pi / len(directions))
    return ((gaps + np.roll(gaps, 1)) / 2 / repeats)[which]


def _ramp(length: int) -> Real:
    """From its kernel in real space. Sampled in frequency, it would lose the slice's mean."""
    distance = np.minimum(np.arange(length), length - np.arange(length))
    kernel = -(distance % 2) / (np.pi * np.maximum(distance, 1)) ** 2
    kernel[0] = 0.25
    ramp = fft.fft(kernel).real
    ramp[length // 2] = 0  # It has no partner, and would mix real and imaginary parts.
    return ramp
