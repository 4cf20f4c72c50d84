"""A scan's sizes, which are known before any frame is read."""

from math import prod
from typing import NamedTuple

from napari_phebie.model.arrays import Real, Size
from napari_phebie.model.scan import Scan, place_windows


class Outline(NamedTuple):
    positions: Real
    frame_size: Size
    crop: Size
    """The detector pixels that are kept, before binning and padding."""
    near_field: bool

    @classmethod
    def of(cls, scan: Scan) -> "Outline":
        crop = scan.detector.size if scan.detector else scan.frame_size
        return cls(scan.positions, scan.frame_size, crop, scan.geometry.near_field)

    @property
    def frame_pixels(self) -> int:
        """Of all frames together."""
        return len(self.positions) * prod(self.frame_size)

    @property
    def object_pixels(self) -> int:
        return prod(place_windows(self.positions, self.frame_size)[1])

    def cropped(self, side: int, binning: int) -> "Outline":
        """With a square crop and no padding. In the far field, the object's pixels grow."""
        size = (side // binning, side // binning)
        zoom = 1 if self.near_field else size[0] / min(self.frame_size)
        return Outline(self.positions * zoom, size, (side, side), self.near_field)

    def binned(self, factor: int) -> "Outline":
        """Binned further. In the near field, the object's pixels grow."""
        size = (self.frame_size[0] // factor, self.frame_size[1] // factor)
        positions = self.positions / factor if self.near_field else self.positions
        return self._replace(positions=positions, frame_size=size)
