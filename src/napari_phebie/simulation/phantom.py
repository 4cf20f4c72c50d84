"""A specimen for tomography, whose projections are known exactly."""

import numpy as np
from numpy.random import Generator

from napari_phebie.model.arrays import Real

_INCLUSIONS = 14
_EDGE_PX = 1.5
"""The standard deviation of the blur of every surface, so that pixels can sample it."""
_FINE = 8


class Phantom:
    """A ball with denser grains and voids in it. Its body has a thickness of 1 in the middle."""

    def __init__(self, radius_px: float, off_axis_px: float, rng: Generator) -> None:
        self.density = 1 / (2 * radius_px)
        """Of the body, for each pixel of path."""
        balls = [(np.zeros(3), radius_px, 1.0)]
        for _ in range(100 * _INCLUSIONS):
            centre, radius = rng.uniform(-1, 1, 3) * radius_px, rng.uniform(0.12, 0.28) * radius_px
            is_inside = np.linalg.norm(centre) + radius < 0.9 * radius_px
            is_free = all(np.linalg.norm(centre - at) > radius + r for at, r, _ in balls[1:])
            if is_inside and is_free and len(balls) <= _INCLUSIONS:
                balls.append((centre, radius, rng.choice([-0.8, 0.5, 1.0])))
        self._balls = [(at + np.array([0, 0, off_axis_px]), r, d) for at, r, d in balls]

    def volume(self, vertical: Real, depth: Real, horizontal: Real) -> Real:
        """The density at those coordinates, in pixels from the axis."""
        total = np.zeros(np.broadcast(vertical, depth, horizontal).shape)
        for (y, z, x), radius, density in self._balls:
            distance = np.sqrt((vertical - y) ** 2 + (depth - z) ** 2 + (horizontal - x) ** 2)
            total += density * _inside(distance, radius)
        return self.density * total

    def projection(self, angle_deg: float, rows: Real, columns: Real) -> Real:
        cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
        total = np.zeros(np.broadcast(rows, columns).shape)
        for (y, z, x), radius, density in self._balls:
            steps = np.arange(0, radius + 5 * _EDGE_PX, 1 / _FINE)
            chords = 2 * np.trapezoid(_inside(np.hypot(steps[:, None], steps), radius), steps)
            distance = np.hypot(rows - y, columns - (x * cos + z * sin))
            total += density * np.interp(distance, steps, chords, right=0)
        return self.density * total


def _inside(distance: Real, radius: float) -> Real:
    from scipy.special import ndtr

    return ndtr((radius - distance) / _EDGE_PX)
