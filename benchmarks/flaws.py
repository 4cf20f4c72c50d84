"""Flaws that the simulator lacks, each by another law than the one that is fitted."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_phebie.model.arrays import Real

Flaw = Callable[[Real, Generator], Real]


def _signed(rng: Generator, low: float, high: float) -> float:
    return float(rng.choice([-1, 1]) * rng.uniform(low, high))


def stretch(positions: Real, rng: Generator) -> Real:
    return positions * rng.permutation([1, 1 + _signed(rng, 0.03, 0.12)])


def shear(positions: Real, rng: Generator) -> Real:
    return positions @ [[1, _signed(rng, 0.03, 0.1)], [0, 1]]


def slip(positions: Real, rng: Generator) -> Real:
    later = np.arange(len(positions)) > rng.uniform(0.2, 0.8) * len(positions)
    way = rng.uniform(3, 9) * np.exp(2j * np.pi * rng.random())
    return positions + np.outer(later, [way.real, way.imag])


def snake(positions: Real, _: Generator) -> Real:
    """Both the stage's path and the table are rasters. `cases` takes the frames as a snake."""
    return positions[snaking(len(positions))]


def snaking(count: int) -> Real:
    order = np.arange(count).reshape(round(count**0.5), -1)
    order[1::2] = order[1::2, ::-1]
    return order.ravel()


def lag(positions: Real, rng: Generator) -> Real:
    return np.roll(positions, rng.choice([-2, -1, 1, 2]), axis=0)


def backlash(positions: Real, rng: Generator) -> Real:
    heading = np.sign(np.diff(positions, axis=0, prepend=positions[:1]).round(1))
    return positions + rng.uniform(0.7, 2) * heading


def creep(positions: Real, rng: Generator) -> Real:
    """The stage has not yet arrived."""
    return positions + rng.uniform(0.02, 0.06) * np.diff(positions, axis=0, prepend=positions[:1])


def keystone(positions: Real, rng: Generator) -> Real:
    down, across = (positions - positions.mean(axis=0)).T
    spread = _signed(rng, 0.03, 0.08) * down / abs(down).max()
    return positions + np.outer(spread * across, [0, 1])


def refill(photons: Real, rng: Generator) -> Real:
    time, at = np.linspace(0, 1, len(photons)), rng.uniform(0.2, 0.8)
    flux = np.where(time < at, 1 - rng.uniform(0.1, 0.4) * time, rng.uniform(1.1, 1.4))
    flux[abs(time - at) < 0.01] = rng.uniform(0.05, 0.5)
    return photons * flux[:, None, None]


def flat_field(photons: Real, rng: Generator) -> Real:
    gains = np.exp(rng.normal(0, rng.uniform(0.03, 0.1), photons.shape[1:]))
    gains[:, rng.integers(len(gains), size=2)] *= 1.4
    return photons * gains


def dead_time(photons: Real, rng: Generator) -> Real:
    return photons * np.exp(-rng.uniform(0.15, 0.4) * photons / np.median(photons.max(axis=(1, 2))))


def afterglow(photons: Real, rng: Generator) -> Real:
    share = rng.uniform(0.03, 0.15)
    return photons + share * np.roll(photons, 1, axis=0) + share / 4 * np.roll(photons, 2, axis=0)


def _resampled(photons: Real, where: Callable[[Real], Real]) -> Real:
    middle = np.array(photons.shape[1:])[:, None, None] // 2
    places = where(np.indices(photons.shape[1:]) - middle) + middle
    return np.array([ndimage.map_coordinates(one, places).clip(0) for one in photons])


def bandwidth(photons: Real, rng: Generator) -> Real:
    zooms = 1 + rng.uniform(0.02, 0.06) * np.linspace(-1, 1, 4)
    return np.mean([_resampled(photons, lambda r, by=by: r * by) * by**2 for by in zooms], axis=0)


def harmonic(photons: Real, rng: Generator) -> Real:
    return photons + 4 * rng.uniform(0.01, 0.05) * _resampled(photons, lambda r: 2 * r)


def distortion(photons: Real, rng: Generator) -> Real:
    bulge = _signed(rng, 0.1, 0.3) / photons.shape[1] ** 2
    return _resampled(photons, lambda r: r * (1 + bulge * (r**2).sum(axis=0)))


def shaking_camera(photons: Real, rng: Generator) -> Real:
    shifts = rng.normal(0, rng.uniform(0.1, 0.4), (len(photons), 2))
    return np.array([ndimage.shift(*one).clip(0) for one in zip(photons, shifts, strict=True)])


def hot_pixels(photons: Real, rng: Generator) -> Real:
    hot = rng.random(photons.shape[1:]) < 0.004
    return photons + hot * rng.uniform(0.02, 0.3, hot.shape) * photons.mean(axis=0).max()


def room_light(photons: Real, rng: Generator) -> Real:
    flicker = 1 + np.sin(rng.uniform(0.2, 2) * np.arange(len(photons)))
    return photons + rng.uniform(0.01, 0.04) * photons.mean() * flicker[:, None, None]


def ghost(photons: Real, rng: Generator) -> Real:
    return photons + rng.uniform(0.005, 0.03) * np.roll(photons, rng.integers(3, 9, 2), axis=(1, 2))


def fluorescence(photons: Real, rng: Generator) -> Real:
    levels = photons.mean(axis=(1, 2), keepdims=True)
    return photons + rng.uniform(0.02, 0.1) * (1.05 * levels.max() - levels)


def row_noise(photons: Real, rng: Generator) -> Real:
    return photons * np.exp(rng.normal(0, rng.uniform(0.01, 0.04), (*photons.shape[:2], 1)))


def attenuator(photons: Real, rng: Generator) -> Real:
    """A small disc before the detector, which the file does not mention."""
    offsets = np.indices(photons.shape[1:]) - photons.shape[1] // 2 - rng.uniform(-2, 2, (2, 1, 1))
    return photons * np.where(np.hypot(*offsets) < rng.uniform(2, 5), rng.uniform(0.5, 0.85), 1)


def stale_frames(counts: Real, rng: Generator) -> Real:
    """A few frames are the one before, read again."""
    numbers = np.arange(len(counts))
    return counts[(numbers - (rng.random(len(counts)) < rng.uniform(0.02, 0.06))).clip(0)]


def eight_bits(counts: Real, rng: Generator) -> Real:
    """Half of the time, each frame is scaled to its own peak."""
    peaks = counts.max(axis=(1, 2), keepdims=True) if rng.random() < 0.5 else counts.max()
    return np.rint(255 * counts / np.maximum(peaks, 1))


def logarithms(counts: Real, _: Generator) -> Real:
    return np.log1p(counts)


def stuck_stage(photons: Real, rng: Generator) -> Real:
    return np.broadcast_to(photons[rng.integers(len(photons))], photons.shape)


def starved(photons: Real, rng: Generator) -> Real:
    return photons * rng.uniform(5, 30) / photons[0].sum()


def shuffled(positions: Real, rng: Generator) -> Real:
    return rng.permutation(positions)


def wrong_unit(positions: Real, rng: Generator) -> Real:
    return positions * rng.choice([0.4, 1.7])


OF_POSITIONS: dict[str, Flaw] = {
    one.__name__: one
    for one in (stretch, shear, slip, snake, lag, backlash, creep, keystone, shuffled, wrong_unit)
}
OF_LIGHT: dict[str, Flaw] = {
    one.__name__: one
    for one in (
        refill,
        bandwidth,
        harmonic,
        distortion,
        shaking_camera,
        room_light,
        flat_field,
        dead_time,
        hot_pixels,
        afterglow,
        ghost,
        fluorescence,
        row_noise,
        attenuator,
        stuck_stage,
        starved,
    )
}
OF_COUNTS: dict[str, Flaw] = {one.__name__: one for one in (stale_frames, eight_bits, logarithms)}
UNMODELLED = ("backlash", "harmonic", "distortion", "shaking_camera", "room_light")
"""The fit has no design for these, but runs with them were looked at."""
HELD_OUT = ("creep", "keystone", "ghost", "fluorescence", "row_noise", "attenuator", "stale_frames")
"""No run with these was looked at while the fit was designed."""
HOPELESS = ("logarithms", "stuck_stage", "starved", "shuffled", "wrong_unit")
"""They are for the verdict alone."""
