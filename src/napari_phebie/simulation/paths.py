"""Scan paths, as (row, column) in pixels."""

import numpy as np
from numpy.random import Generator

from napari_phebie.model.arrays import Real
from napari_phebie.simulation.settings import SimulationSettings

_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def make_path(settings: SimulationSettings, rng: Generator) -> Real:
    if settings.path == "spiral":
        steps = _square_spiral(settings.frames)
    else:
        side = round(settings.frames**0.5)
        steps = np.indices((side, side), dtype=float).reshape(2, -1).T
        if settings.path == "jittered":
            steps += rng.uniform(-0.3, 0.3, steps.shape)
    positions = steps * settings.step_px
    return positions.round() if settings.whole_pixels else positions


def _square_spiral(count: int) -> Real:
    """The points of a Fermat spiral, one to a unit area, that lie within a square."""
    turn = np.arange(2 * count)
    points = np.sqrt(turn / np.pi) * np.exp(1j * _GOLDEN_ANGLE * turn)
    pairs = np.stack([points.imag, points.real], axis=1)
    return pairs[np.sort(np.argsort(abs(pairs).max(axis=1), kind="stable")[:count])]
