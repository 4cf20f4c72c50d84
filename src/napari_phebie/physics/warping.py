"""Small stretches, shears and changes of focus that lose no detail, with their gradients."""

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Array, Complex, Real, Size, size_of
from napari_phebie.physics.waves import filtered, frequencies


def warped(images: Complex, change: Real, centre: Real) -> Complex:
    """What lay at `centre + r` goes to `centre + r + change @ r`, to first order in `change`."""
    if not change.any():
        return images
    for axis in (0, 1):
        along, across = (np.arange(size_of(images)[i], dtype=np.float32) for i in (0, 1))
        turns = np.float32(2 * np.pi) * fft.fftfreq(len(along)).astype(np.float32)
        shears = np.float32(-change[axis, 1 - axis]) * (across - np.float32(centre[1 - axis]))
        sources = np.float32(-change[axis, axis]) * (along - np.float32(centre[axis]))
        spectra = fft.fft(images, axis=-2, norm="forward") * turned(np.outer(turns, shears))
        whole = np.outer(along, along) % len(along) * np.float32(2 * np.pi / len(along))
        images = (turned(whole + np.outer(sources, turns)) @ spectra).swapaxes(-1, -2)
    return np.ascontiguousarray(images)


def warp_slope(images: Complex, gradients: Complex, centre: Real) -> Real:
    """From the gradient in the images, that in the `change` of `warped`."""
    size, slope = size_of(images), np.zeros((2, 2))
    for axis, frequency in enumerate(frequencies(size)):
        spectra = fft.fft(images, axis=axis - 2) * (2j * np.pi * frequency).astype(np.complex64)
        products = (gradients.conj() * fft.ifft(spectra, axis=axis - 2)).real.reshape(-1, *size)
        for by in (0, 1):
            profile = products.sum(axis=(0, 2 - by), dtype=float)
            slope[axis, by] = -profile @ (np.arange(size[by]) - centre[by])
    return slope


def refocused(waves: Complex, defocus: Real) -> Complex:
    """After a further distance, in a gap's units: down, across and along the diagonal."""
    if not defocus.any():
        return waves
    return filtered(waves, turned(np.tensordot(defocus.astype("f4"), _lags(size_of(waves)), 1)))


def refocus_slope(waves: Complex, gradients: Complex) -> Real:
    """From the gradient in the waves, that in the `defocus` of `refocused`."""
    spectra, of_gradients = (fft.fft2(one, norm="ortho") for one in (waves, gradients))
    turns = (spectra.conj() * of_gradients).imag.reshape(-1, *size_of(waves)).sum(axis=0)
    return (_lags(size_of(waves)) * turns).sum(axis=(1, 2), dtype=float)


def _lags(size: Size) -> Real:
    rows, columns = np.broadcast_arrays(*(one.astype("f4") for one in frequencies(size)))
    return np.float32(-np.pi) * np.array([rows**2, columns**2, 2 * rows * columns])


def turned(phases: Real) -> Array:
    """exp(i phases), several times faster."""
    waves = np.empty(phases.shape, np.complex64)
    waves.real, waves.imag = np.cos(phases), np.sin(phases)
    return waves
