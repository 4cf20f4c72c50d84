"""Built-in specimens, as thickness maps from 0 (empty space) to 1."""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from napari_phebie.model.arrays import Real, Size, centred_axes


def thickness(name: str, size: Size, rng: Generator) -> Real:
    draw = {
        "diatoms": _diatoms,
        "chip": _chip,
        "star": _star,
        "clouds": _clouds,
        "crystal": _crystal,
    }[name]
    smooth = ndimage.gaussian_filter(draw(size, rng), 0.6)
    return (smooth - smooth.min()) / max(float(np.ptp(smooth)), 1e-12)


def _step(distance: Real) -> Real:
    """From 0 to 1 over about a pixel, as `distance` passes 0."""
    return np.clip(distance + 0.5, 0, 1)


def _diatoms(size: Size, rng: Generator) -> Real:
    """Ribbed and pored shells that do not touch."""
    image = np.zeros(size)
    placed = [(size[0] / 2, size[1] / 2, min(size) * 0.16)]
    for radius in np.geomspace(placed[0][2] * 0.7, 3.5, 400):
        row, column = rng.uniform(0, size)
        if all(np.hypot(row - r, column - c) > radius + other + 4 for r, c, other in placed):
            placed.append((row, column, radius))
    for row, column, radius in placed:
        box = tuple(
            slice(max(0, int(middle - radius - 2)), min(length, int(middle + radius + 3)))
            for middle, length in zip((row, column), size, strict=True)
        )
        rows, columns = np.ogrid[box]
        distance = np.hypot(rows - row, columns - column)
        angle = np.arctan2(rows - row, columns - column) + rng.uniform(0, 6)
        ribs = np.cos(angle * max(3, round(radius * 0.55)))
        rings = np.cos(2 * np.pi * distance / 7)
        pores = _step(3 * (np.minimum(ribs, rings) + 0.1)) * _step(distance - radius * 0.25)
        rim = 0.25 * _step(distance - radius + 2.5)
        shell = 0.75 - 0.5 * pores * _step(radius - 3 - distance) + rim
        image[box] += _step(radius - distance) * shell
    return image


def _chip(size: Size, rng: Generator) -> Real:
    """Two crossed layers of tracks, with vias where tracks end."""
    layers = []
    for (height, width), pitch in ((size, 9), (size[::-1], 13)):
        layer = np.zeros((height, width))
        for top in range(2, height, pitch):
            left = -int(rng.integers(0, 30))
            while left < width:
                right = left + int(rng.integers(14, 70))
                if right > 0 and rng.random() < 0.75:
                    layer[top : top + pitch // 3, max(left, 0) : right] = 1
                    layer[top - 1 : top + pitch // 3 + 1, max(right - 5, 0) : right] = 1.5
                left = right + int(rng.integers(5, 16))
        layers.append(layer)
    return np.minimum(layers[0] + 0.7 * layers[1].T, 1.8)


def _star(size: Size, rng: Generator) -> Real:
    """A Siemens star with one gap in a ring, so that a mirror image can be told apart."""
    rows, columns = centred_axes(size)
    distance, angle = np.hypot(rows, columns), np.arctan2(rows, columns) + rng.uniform(0, 0.3)
    spokes = _step(np.sin(18 * angle) * distance / 18) * _step(distance - 4)
    ring = _step(abs(distance - min(size) * 0.2) - 1.5)
    return spokes * np.where(abs(angle - 0.8) < 0.5, 1, ring) * _step(min(size) * 0.42 - distance)


def _crystal(size: Size, rng: Generator) -> Real:
    """Columns of heavy and light atoms on a square lattice, with a few missing."""
    image = np.zeros(size)
    image[::13, ::13] = rng.random(image[::13, ::13].shape) > 0.05
    image[6::13, 7::13] = 0.5
    return ndimage.gaussian_filter(image, 1.1)


def _clouds(size: Size, rng: Generator) -> Real:
    """Detail at every scale, with the 1/f spectrum of a photograph."""
    frequency = np.hypot(fft.fftfreq(size[0])[:, None], fft.fftfreq(size[1]))
    field = fft.ifft2(fft.fft2(rng.normal(size=size)) / (frequency + 0.01) ** 1.3).real
    return np.tanh(field / (2 * field.std()))
