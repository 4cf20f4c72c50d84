"""The defocus of a divergent beam, from how the specimen's shadow moves between frames.

Noise differs from frame to frame, so this works at doses where no single frame shows anything.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Complex, Real, Size, cut_out
from napari_phebie.model.scan import Scan

_PAIRS = 240
_LARGEST_SIDE = 144  # Larger shadows are binned, to bound the memory.
_SPECTRA_BYTES = 4_500_000


def spread_from_parallax(scan: Scan, beam_offset: Real, beam_radius: float) -> Real:
    """The (spread, upright astigmatism, oblique astigmatism), in pixels, that fit best."""
    size = np.array(scan.frame_size)
    box = np.minimum(np.ceil(2.2 * beam_radius * size).astype(int) + 2, size)
    corner = np.rint(size // 2 + beam_offset - box / 2).astype(int)
    binning = int(np.ceil(box.max() / _LARGEST_SIDE))
    shadows = _shadows(scan, tuple(corner), tuple(box // binning), binning)

    distances = np.linalg.norm(scan.positions[:, None] - scan.positions, axis=-1)
    first, second = np.triu_indices(len(scan), 1)
    # A pair tells most when it is far apart, yet still overlaps.
    wanted = abs(distances[first, second] - size.min() / 12)
    chosen = np.argsort(wanted, kind="stable")[:_PAIRS]
    first, second = first[chosen], second[chosen]
    padded = [fft.next_fast_len(2 * length, real=True) for length in shadows.shape[1:]]
    travel = (scan.positions[first] - scan.positions[second]) / binning

    @lru_cache(int(_SPECTRA_BYTES / (4 * padded[0] * padded[1])))
    def spectrum(frame: int) -> Complex:
        return fft.rfft2(shadows[frame], padded)

    def agreement(spreads: Real) -> Real:
        """Each pair's correlation is made again, since all together are too large to keep."""
        spread, upright, oblique = spreads.T
        maps = np.array([[spread + upright, oblique], [oblique, spread - upright]]).T
        lags = travel @ np.linalg.pinv(maps) * (2 * beam_radius * size) + np.array(padded) // 2
        total = np.zeros(len(spreads))
        for pair in np.argsort(first):
            cross = spectrum(first[pair]).conj() * spectrum(second[pair])
            correlation = fft.fftshift(fft.irfft2(cross, padded))
            total += ndimage.map_coordinates(correlation, lags[:, pair].T, order=1)
        return total

    widths = np.geomspace(0.04, 0.9, 100) * size.min()
    candidates = np.outer(np.concatenate([-widths, widths]), (1, 0, 0))
    best = candidates[agreement(candidates).argmax()]
    around = np.array(list(product(np.linspace(-1, 1, 5), repeat=3)))
    for reach in (0.2, 0.07):
        candidates = best + reach * abs(best[0]) * around
        best = candidates[agreement(candidates).argmax()]
    return best


def _shadows(scan: Scan, corner: Size, size: Size, binning: int) -> Real:
    """The fine detail by which each frame's direct beam differs from the mean."""
    shadows, (height, width) = np.empty((len(scan), *size), np.float32), size
    for index, shadow in enumerate(shadows):
        beam = cut_out(scan.frames[index], corner, (height * binning, width * binning), np.nan)
        shadow[:] = np.sqrt(beam.reshape(height, binning, width, binning).sum(axis=(1, 3)))
    shadows -= shadows.mean(axis=0)
    for shadow in shadows:
        shadow[np.isnan(shadow)] = 0
        shadow -= ndimage.gaussian_filter(shadow, (height / 8, width / 8))
    return shadows
