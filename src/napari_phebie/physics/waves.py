"""Fourier optics on images, or stacks of them."""

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Pair, Real, Size, resized, size_of
from napari_phebie.physics.namespace import IMAGE_AXES, AnyArray, beside, fourier, namespace_of


def to_far_field(waves: AnyArray) -> AnyArray:
    """The unitary transform, with the origin at `size // 2` on both sides."""
    fft = fourier(waves)
    spectrum = fft.fftn(fft.ifftshift(waves, axes=IMAGE_AXES), axes=IMAGE_AXES, norm="ortho")
    return fft.fftshift(spectrum, axes=IMAGE_AXES)


def from_far_field(waves: AnyArray) -> AnyArray:
    fft = fourier(waves)
    image = fft.ifftn(fft.ifftshift(waves, axes=IMAGE_AXES), axes=IMAGE_AXES, norm="ortho")
    return fft.fftshift(image, axes=IMAGE_AXES)


def frequencies(size: Size) -> tuple[Real, Real]:
    """A column and a row, in cycles a pixel and in the order of an unshifted spectrum."""
    return np.fft.fftfreq(size[0])[:, None], np.fft.fftfreq(size[1])[None, :]


def fresnel_transfer(size: Size, pixel_m: Pair, wavelength_m: float, distance_m: float) -> Complex:
    """What free space multiplies a wave's spectrum by."""
    rows, columns = frequencies(size)
    squared = (rows / pixel_m[0]) ** 2 + (columns / pixel_m[1]) ** 2
    return np.exp(-1j * np.pi * wavelength_m * distance_m * squared).astype(np.complex64)


def filtered(waves: AnyArray, *transfers: Array) -> AnyArray:
    """By the product of `transfers`. A column and a row are far less to send to a device."""
    xp, fft = namespace_of(waves), fourier(waves)
    spectrum = fft.fftn(waves, axes=IMAGE_AXES)
    for transfer in transfers:
        spectrum = spectrum * beside(waves, transfer)
    return xp.astype(fft.ifftn(spectrum, axes=IMAGE_AXES), xp.complex64, copy=False)


def shifted(waves: AnyArray, shifts: Real) -> AnyArray:
    """Each frame's modes moved by its own fraction of a pixel, wrapping round at the edges."""
    if not shifts.any():
        return waves
    (rows, columns), (down, right) = frequencies(size_of(waves)), shifts.T[..., None, None, None]
    ramps = (np.exp(-2j * np.pi * turns) for turns in (rows * down, columns * right))
    return filtered(waves, *(ramp.astype(np.complex64) for ramp in ramps))


def resampled(waves: Array, size: Size) -> Complex:
    """The same field of view on `size` pixels, with the same power in what both resolve."""
    if size == size_of(waves):
        return np.asarray(waves, np.complex64)
    return from_far_field(resized(to_far_field(waves), size)).astype(np.complex64)
