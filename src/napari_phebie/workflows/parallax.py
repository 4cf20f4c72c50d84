"""The defocus of a divergent beam, from how the specimen's shadow moves between frames.

Noise differs from frame to frame, so this works at doses where no single frame shows anything.
"""

from itertools import product

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Real, cut_out
from napari_phebie.model.scan import Scan

_PAIRS = 240


def spread_from_parallax(scan: Scan, beam_offset: Real, beam_radius: float) -> Real:
    """The (spread, upright astigmatism, oblique astigmatism), in pixels, that fit best."""
    size = np.array(scan.frame_size)
    box = np.minimum(np.ceil(2.2 * beam_radius * size).astype(int) + 2, size)
    corner = np.rint(size // 2 + beam_offset - box / 2).astype(int)
    amplitudes = np.sqrt(cut_out(scan.frames[:], tuple(corner), tuple(box), fill=np.nan))
    shadows = np.nan_to_num(amplitudes - amplitudes.mean(axis=0))
    shadows -= ndimage.gaussian_filter(shadows, (0, *(box / 8)))

    distances = np.linalg.norm(scan.positions[:, None] - scan.positions, axis=-1)
    first, second = np.triu_indices(len(scan), 1)
    # A pair tells most when it is far apart, yet still overlaps.
    wanted = abs(distances[first, second] - size.min() / 12)
    first, second = (
        frames[np.argsort(wanted, kind="stable")[:_PAIRS]] for frames in (first, second)
    )
    padded = [fft.next_fast_len(2 * int(length), real=True) for length in box]
    spectra = fft.rfft2(shadows, padded)
    correlations = fft.fftshift(fft.irfft2(spectra[first].conj() * spectra[second], padded), (1, 2))
    travel = scan.positions[first] - scan.positions[second]

    def agreement(spreads: Real) -> Real:
        spread, upright, oblique = spreads.T
        maps = np.array([[spread + upright, oblique], [oblique, spread - upright]]).transpose(
            2, 0, 1
        )
        lags = travel @ np.linalg.pinv(maps) * (2 * beam_radius * size) + np.array(padded) // 2
        pair = np.broadcast_to(np.arange(len(travel)), lags.shape[:2])
        return ndimage.map_coordinates(
            correlations, [pair, lags[..., 0], lags[..., 1]], order=1
        ).sum(axis=1)

    widths = np.geomspace(0.04, 0.9, 100) * size.min()
    candidates = np.outer(np.concatenate([-widths, widths]), (1, 0, 0))
    best = candidates[agreement(candidates).argmax()]
    for reach in (0.2, 0.07):
        candidates = best + reach * abs(best[0]) * np.array(
            list(product(np.linspace(-1, 1, 5), repeat=3))
        )
        best = candidates[agreement(candidates).argmax()]
    return best
