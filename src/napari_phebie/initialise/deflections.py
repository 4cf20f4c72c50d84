"""What the frames' centres of mass tell. They are the gradient of the specimen's phase.

So they have no curl if scan and detector are aligned, and they integrate to a first picture.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft, ndimage, sparse

from napari_phebie.model.arrays import Complex, Real, intensity, resized, size_of
from napari_phebie.model.scan import Scan, nearest_neighbours

_NEIGHBOURS = 6
_ANGLES_DEG = np.arange(-90, 90, 0.25)
_COARSE_PX = 2
_NOISE = 0.03
_DRIFT_DEGREE = 6


class Alignment(NamedTuple):
    """Flip the frames' rows if `mirrored`, and turn the positions by the angle."""

    mirrored: bool
    angle_deg: float
    curl: float
    """The share of the deflections that no phase then explains."""


class Deflections:
    def __init__(self, scan: Scan, drifting: bool = False) -> None:
        """A `drifting` beam adds a curl of its own. Taking that out costs some accuracy."""
        self._scan, count = scan, len(scan)
        centres = scan.statistics.centres_of_mass
        slopes: Real = 2 * np.pi * (centres - np.median(centres, axis=0)) / scan.frame_size
        slopes = _without_drift(slopes) if drifting else slopes
        ends = nearest_neighbours(scan.positions, _NEIGHBOURS)[1]
        starts, ends = np.repeat(np.arange(count), ends.shape[1]), ends.ravel()
        travel, slope = scan.positions[ends] - scan.positions[starts], slopes[ends] + slopes[starts]
        # The rise along each link, for each pairing of a detector's axis with a stage's.
        self._rises = (slope[:, :, None] * travel[:, None, :]).reshape(-1, 4) / 2
        points = sparse.eye_array(count, format="csr")
        links = points[ends] - points[starts]
        normal = sparse.linalg.splu((links.T @ links + 1e-6 * points).tocsc())
        self._phases = normal.solve(links.T @ self._rises)
        self._curls = self._rises - links @ self._phases

    def curl(self, mirrored: bool, angles_deg: Real | float) -> Real:
        cos, sin = np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))
        sign = -1 if mirrored else 1
        maps = np.array([sign * cos, -sign * sin, sin, cos])
        left, whole = ((maps * (a.T @ a @ maps)).sum(axis=0) for a in (self._curls, self._rises))
        return left / np.maximum(whole, 1e-300)

    def best_alignment(self, mirrored: bool) -> Alignment:
        curls = self.curl(mirrored, _ANGLES_DEG)
        return Alignment(mirrored, float(_ANGLES_DEG[curls.argmin()]), float(curls.min()))

    def error_deg(self, found: Alignment) -> float:
        """The standard error of its angle."""
        return float(np.degrees(np.sqrt(found.curl / max(1 - found.curl, 1e-9) / len(self._scan))))

    @property
    def phases(self) -> Real:
        """At each position, in radians, up to a ramp."""
        return self._phases[:, 0] + self._phases[:, 3]

    def phase_map(self, probe: Complex) -> Real:
        """On the object's grid, and level beyond the scan.

        A deflection is the mean slope beneath the beam, so the beam's blur is taken out.
        """
        scan = self._scan
        places = scan.positions + np.array(scan.frame_size) // 2
        grid = np.moveaxis(np.indices(np.array(scan.object_size) // _COARSE_PX + 2), 0, -1)
        coarse = self.phases[scipy.spatial.KDTree(places).query(grid * _COARSE_PX)[1]]
        try:
            inside = scipy.interpolate.LinearNDInterpolator(places, self.phases)(grid * _COARSE_PX)
        except scipy.spatial.QhullError:  # The positions lie on a line.
            inside = coarse
        coarse = ndimage.gaussian_filter(np.where(np.isnan(inside), coarse, inside), 0.7)
        coarse = _sharpened(coarse, intensity(probe))
        pixels = np.indices(scan.object_size, np.float32) / _COARSE_PX
        return ndimage.map_coordinates(coarse, pixels, np.float32, order=1)


def _slow_curves(count: int) -> Real:
    degree = min(_DRIFT_DEGREE, count // 20)
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, count), degree)


def _without_drift(slopes: Real) -> Real:
    times = _slow_curves(len(slopes))
    return slopes - times @ np.linalg.lstsq(times, slopes)[0]


def _sharpened(coarse: Real, beam: Real) -> Real:
    """By Wiener's filter, on a mirrored copy that has no edges."""
    height, width = coarse.shape
    mirrored = np.pad(coarse, ((0, height), (0, width)), "symmetric")
    beam = ndimage.uniform_filter(beam, _COARSE_PX)[::_COARSE_PX, ::_COARSE_PX]
    blur = fft.rfft2(fft.ifftshift(resized(beam / beam.sum(), size_of(mirrored)))).real
    gain = blur * (1 + _NOISE) / (blur**2 + _NOISE)
    return fft.irfft2(fft.rfft2(mirrored) * gain, mirrored.shape)[:height, :width]
