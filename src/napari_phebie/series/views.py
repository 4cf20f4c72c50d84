"""One view of a rotation, as the sums of absorption and of phase along its rays."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Complex, Mask, Real, centred_axes, size_of

_SIDE = 0.04
"""Of the width, at each side: what is first taken for air."""
_FLAT = 0.03
"""Of the specimen's largest value: how far air may lie from a plane."""
_QUIET, _CLEARANCE_PX = 0.01, 3


class View(NamedTuple):
    values: Complex
    """ln(amplitude) + i phase, unwrapped, and 0 in air."""
    columns: Mask
    """Those that hold the specimen."""
    has_air: bool


def view_of(picture: Complex, lit: Mask, drawn: Mask | None = None) -> View:
    """Without `drawn` air, it is taken from both sides, and then from all that is like them."""
    air = _sides(lit) if drawn is None else drawn
    amplitude = abs(picture) / abs(picture[air]).mean()
    values = np.log(np.maximum(amplitude, 1e-3)) + 1j * _integrated_phase(picture, lit, air)
    values = _less_air(values, air, bends=False) * lit
    smooth = abs(ndimage.gaussian_filter(values, 1.5))
    peak, unevenness = np.percentile(smooth[lit], 99.5), np.sqrt(np.mean(smooth[air] ** 2))
    noise = np.sqrt(max(np.mean(abs(values[air]) ** 2) - unevenness**2, 0))
    matter = smooth > max(3 * unevenness, _QUIET * peak)
    matter = ndimage.maximum_filter(matter, 2 * _CLEARANCE_PX + 1)
    columns = ndimage.binary_fill_holes(np.asarray(matter.any(axis=0)))
    if drawn is None:
        values = _less_air(values, air | (lit & ~matter), bends=True) * lit
    has_air = drawn is not None or unevenness < _FLAT * peak + noise
    return View(values.astype(np.complex64), columns | (not columns.any()), has_air)


def _sides(lit: Mask) -> Mask:
    width = max(3, round(_SIDE * lit.shape[1]))
    return lit & ((lit.cumsum(axis=1) <= width) | (lit[:, ::-1].cumsum(axis=1)[:, ::-1] <= width))


def _integrated_phase(picture: Complex, lit: Mask, air: Mask) -> Real:
    """The phase whose steps are nearest to the picture's, less the air's ramp.

    It is exact where the phase can be unwrapped at all. A vortex is all curl, so it drops out,
    where unwrapping along paths would leave a cut of a whole turn.
    """
    source = np.zeros(picture.shape)
    for axis in (0, 1):
        ahead, behind = (np.s_[:,] * axis + (part,) for part in (np.s_[1:], np.s_[:-1]))
        turns = picture[ahead] * picture[behind].conj()
        steps = np.angle(turns * np.exp(-1j * np.angle(turns[air[ahead] & air[behind]].sum())))
        source += np.diff(steps * (lit[ahead] & lit[behind]), axis=axis, prepend=0, append=0)
    down, across = (2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in picture.shape)
    laplacian = down[:, None] + across
    laplacian[0, 0] = np.inf
    return fft.idctn(fft.dctn(source) / laplacian)


def _less_air(values: Complex, air: Mask, bends: bool) -> Complex:
    """Less a plane, which may bend and twist down the picture, as drift makes it."""
    y, x = (axis / n for axis, n in zip(centred_axes(size_of(values)), values.shape, strict=True))
    shapes = [1 + 0 * x, x, y, *([x * y, y * y, x * y * y] if bends else [])]
    basis = np.array([np.broadcast_to(one, air.shape)[air] for one in shapes])
    amounts = np.linalg.lstsq(basis @ basis.T, basis @ values[air].imag, rcond=1e-9)[0]
    phase = sum(amount * one for amount, one in zip(amounts, shapes, strict=True))
    return values - values[air].real.mean() - 1j * phase
