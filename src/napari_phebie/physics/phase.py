"""Phase ramps, offsets and wraps."""

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Array, Mask, Real, centred_axes, ramp, size_of


def fit_slope(weighted: Array) -> Real:
    """The slope of the ramp whose removal makes the sum of `weighted` largest in modulus.

    That is the peak of its spectrum, which phase wraps do not disturb.
    """
    padded = tuple(fft.next_fast_len(2 * length) for length in weighted.shape)
    peak = np.unravel_index(abs(fft.fft2(weighted.astype(np.complex64), padded)).argmax(), padded)
    slope = np.array([2 * np.pi * fft.fftfreq(n)[k] for n, k in zip(padded, peak, strict=True)])
    rows, columns = (axis.ravel() for axis in centred_axes(size_of(weighted)))
    reach = 2 * np.pi / np.array(padded)
    for _ in range(7):  # Zoom in on the peak by small matrix transforms.
        offsets = np.linspace(-1, 1, 9)[:, None] * reach
        down = np.exp(-1j * np.outer(slope[0] + offsets[:, 0], rows))
        across = np.exp(-1j * np.outer(columns, slope[1] + offsets[:, 1]))
        # Not `@`: for products this small, BLAS's threads only take cores from a running solver.
        zoomed = np.einsum("ic,cj->ij", np.einsum("ir,rc->ic", down, weighted), across)
        best = np.unravel_index(abs(zoomed).argmax(), (9, 9))
        slope, reach = slope + offsets[best, (0, 1)], reach / 4
    return slope


def levelled(image: Array, reference: Mask) -> Array:
    """`image` with its phase made level, and zero on average, over the `reference` pixels."""
    image = image * ramp(size_of(image), -fit_slope(image * reference))
    return image * np.complex64(np.exp(-1j * np.angle(image[reference].sum())))


def unwrapped_phase(image: Array, where: Mask) -> Real:
    """The phase with its 2 pi jumps undone within `where`; the rest keeps its wrapped value."""
    from skimage.restoration import unwrap_phase

    wrapped = np.angle(image)
    unwrapped = unwrap_phase(np.ma.masked_array(wrapped, ~where), rng=0).filled(0)
    turns = np.median(np.rint((unwrapped - wrapped)[where] / (2 * np.pi)))
    return np.where(where, unwrapped - 2 * np.pi * turns, wrapped).astype(np.float32)
