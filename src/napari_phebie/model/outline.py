"""A scan's sizes, which are known before any frame is read."""

from math import prod
from typing import NamedTuple

from napari_phebie.model.arrays import Real, Size
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.scan import Scan, place_windows


class Outline(NamedTuple):
    positions: Real
    frame_size: Size
    crop: Size
    """The detector pixels that are kept, before binning and padding."""
    geometry: Geometry

    @classmethod
    def of(cls, scan: Scan) -> "Outline":
        crop = scan.detector.size if scan.detector else scan.frame_size
        return cls(scan.positions, scan.frame_size, crop, scan.geometry)

    @property
    def frame_pixels(self) -> int:
        """Of all frames together."""
        return len(self.positions) * prod(self.frame_size)

    @property
    def object_pixels(self) -> int:
        return prod(place_windows(self.positions, self.frame_size)[1])

    def cropped(self, side: int, binning: int) -> "Outline":
        """With a square crop and no padding."""
        size = (side // binning, side // binning)
        zoom = self.geometry.zoom(size[0] / min(self.frame_size), 1)
        return Outline(self.positions * zoom, size, (side, side), self.geometry)

    def binned(self, factor: int) -> "Outline":
        """Binned further."""
        size = (self.frame_size[0] // factor, self.frame_size[1] // factor)
        positions = self.positions * self.geometry.zoom(1, factor)
        return self._replace(positions=positions, frame_size=size)
