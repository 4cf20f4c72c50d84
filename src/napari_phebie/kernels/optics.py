"""From the sample to the detector, and the sub-pixel shift of a probe."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from napari_phebie.kernels.fftw import Plans, padded, padded_waves, plans_for, transformed
from napari_phebie.kernels.placement import nearest_pixels
from napari_phebie.model.arrays import Array, Complex, Pair, Real, Size, intensity, resized, size_of
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry


def to_far_field(waves: Array) -> Array:
    """The unitary transform, with the origin at `size // 2` on both sides."""
    shifted = fft.ifftshift(waves, axes=(-2, -1))
    return fft.fftshift(fft.fft2(shifted, norm="ortho"), axes=(-2, -1))


def from_far_field(waves: Array) -> Array:
    shifted = fft.ifftshift(waves, axes=(-2, -1))
    return fft.fftshift(fft.ifft2(shifted, norm="ortho"), axes=(-2, -1))


def _frequencies(size: Size) -> tuple[Real, Real]:
    return fft.fftfreq(size[0])[:, None], fft.fftfreq(size[1])[None, :]


def fresnel_transfer(size: Size, pixel_m: Pair, wavelength_m: float, distance_m: float) -> Array:
    """What free space multiplies a wave's (unshifted) spectrum by."""
    rows, columns = _frequencies(size)
    squared = (rows / pixel_m[0]) ** 2 + (columns / pixel_m[1]) ** 2
    return np.exp(-1j * np.pi * wavelength_m * distance_m * squared).astype(np.complex64)


def filtered(waves: Array, transfer: Array) -> Array:
    return fft.ifft2(fft.fft2(waves) * transfer).astype(np.complex64)


def shifted(waves: Array, by: Pair) -> Array:
    """Waves moved by any fraction of a pixel, wrapping round at the edges."""
    rows, columns = _frequencies(size_of(waves))
    return filtered(
        waves, np.exp(-2j * np.pi * rows * by[0]) * np.exp(-2j * np.pi * columns * by[1])
    )


def near_field_transfer(geometry: Geometry, size: Size) -> Complex:
    """Sample to detector, for the parallel beam that is equivalent to this geometry."""
    pixel_m = geometry.pixel_m(size)
    if not (pixel_m and geometry.wavelength_m and geometry.distance_m):
        raise NeedsSettingsError(
            f"The near field needs the whole geometry. Give {', '.join(geometry.missing)}.",
            geometry.missing,
        )
    distance_m = geometry.distance_m / geometry.magnification
    return fresnel_transfer(size, pixel_m, geometry.wavelength_m, distance_m)


def to_detector(waves: Array, geometry: Geometry) -> Array:
    if geometry.near_field:
        return filtered(waves, near_field_transfer(geometry, size_of(waves)))
    return to_far_field(waves)


def from_detector(waves: Array, geometry: Geometry) -> Array:
    if geometry.near_field:
        return filtered(waves, near_field_transfer(geometry, size_of(waves)).conj())
    return from_far_field(waves)


def predicted_frames(estimate: Estimate, geometry: Geometry, which: Iterable[int]) -> Real:
    """The intensities that an estimate sends to the detector. Plain NumPy, for a few frames."""
    height, width = size_of(estimate.probe)
    frames = []
    for index in which:
        top, left = corner = nearest_pixels(estimate.positions[index]).astype(int)
        shift = estimate.positions[index] - corner
        probe = shifted(estimate.probe, shift) if shift.any() else estimate.probe
        wave = probe * estimate.object[top : top + height, left : left + width]
        if geometry.near_field and shift.any():  # The image stays with the beam, not the window.
            wave = shifted(wave, -shift)
        frames.append(intensity(to_detector(wave, geometry)) * float(estimate.gains[index]) ** 2)
    return np.array(frames)


def resampled(waves: Array, size: Size) -> Complex:
    """The same field of view on `size` pixels, with the same power in what both resolve."""
    if size == size_of(waves):
        return np.asarray(waves, np.complex64)
    return from_far_field(resized(to_far_field(waves), size)).astype(np.complex64)


class Optics(NamedTuple):
    """The propagator in the form that kernels take.

    In the far field, kernels work on the probe times the phase ramp that moves zero
    frequency to the middle of a frame, so that no frame or wave is ever `fftshift`ed.
    """

    plans: Plans
    near_field: bool
    transfer: Complex
    centring: Complex
    row_frequencies: Real
    column_frequencies: Real

    @classmethod
    @lru_cache(maxsize=4)
    def of(cls, geometry: Geometry, size: Size) -> Self:
        rows, columns = fft.fftfreq(size[0]), fft.fftfreq(size[1])
        plans, ones = plans_for(size), np.ones(size, np.complex64)
        if geometry.near_field:
            return cls(plans, True, near_field_transfer(geometry, size), ones, rows, columns)
        down, across = (np.exp(2j * np.pi * (n // 2) * np.arange(n) / n) for n in size)
        centring = np.outer(down, across).astype(np.complex64)
        return cls(plans, False, ones, centring, fft.fftshift(rows), fft.fftshift(columns))

    def spectrum_of(self, probe: Complex) -> Complex:
        """What a kernel's unnormalised inverse transform turns into its working probe."""
        ramp = self.centring * np.float32(1 / self.centring.size)
        return transformed(probe * ramp, self.plans.execute, self.plans.forward)

    def probe_of(self, spectrum: Complex) -> Complex:
        """The inverse of `spectrum_of`."""
        return transformed(spectrum, self.plans.execute, self.plans.backward) * self.centring.conj()


class Workspace(NamedTuple):
    """One thread's scratch memory, a few frames in size so that it stays in cache.

    Its images have `padded` rows, whose padding stays 0.
    """

    size: Size
    probe: Complex
    wave: Complex
    gradient: Complex
    transfer: Complex
    probe_intensity: Real
    object_intensity: Real
    row_intensity: Real
    row_factor: Real
    row_ramp: Complex
    column_ramp: Complex

    @classmethod
    def of(cls, modes: int, size: Size) -> Self:
        return cls(
            size=size,
            probe=padded_waves(modes, size),
            wave=padded_waves(modes, size),
            gradient=padded_waves(modes, size),
            transfer=np.zeros(padded(size), np.complex64),
            probe_intensity=np.zeros(padded(size), np.float32),
            object_intensity=np.zeros(padded(size), np.float32),
            row_intensity=np.zeros(size[1], np.float32),
            row_factor=np.zeros(size[1], np.float32),
            row_ramp=np.zeros(size[0], np.complex64),
            column_ramp=np.zeros(size[1], np.complex64),
        )
