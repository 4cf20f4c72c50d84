"""What a flawed detector adds to the photons that reach it."""

import numpy as np
from numpy.random import Generator

from napari_phebie.model.arrays import Real, centred_axes, size_of
from napari_phebie.model.orientation import Orientation
from napari_phebie.simulation.settings import SimulationSettings


def haze(side: int, rng: Generator) -> Real:
    """Scatter from air around the beam and a streak from a slit, of unit sum."""
    rows, columns = (axis / side for axis in centred_axes((side, side)))
    angle = rng.uniform(0, np.pi)
    across = rows * np.cos(angle) + columns * np.sin(angle)
    glow = 1 / (1 + (rows**2 + columns**2) / rng.uniform(0.15, 0.3) ** 2)
    total = glow * (1 + np.exp(-0.5 * (across / 0.02) ** 2))
    return (total / total.sum()).astype(np.float32)


def spoil_frames(photons: Real, count: int, rng: Generator) -> None:
    """In place."""
    for turn, index in enumerate(rng.choice(len(photons), count, replace=False)):
        frame, elsewhere = photons[index], photons[(index + len(photons) // 2) % len(photons)]
        noise = rng.poisson(frame.mean(), frame.shape)
        photons[index] = (40 * frame, frame // 2, elsewhere, noise)[turn % 4]


def read_out(photons: Real, settings: SimulationSettings, rng: Generator) -> Real:
    """The values that are stored. `photons` is overwritten."""
    frames, size, peak = photons, size_of(photons), np.median(photons.max(axis=(1, 2)))
    hits = rng.integers(frames.size, size=rng.poisson(settings.cosmic_rays * len(frames)))
    frames.flat[hits] += np.rint(peak * rng.uniform(0.5, 2, len(hits)))
    if settings.counts_per_photon != 1 or settings.offset or settings.read_noise:
        for frame in frames:
            dark = rng.normal(settings.offset, settings.read_noise, size)
            frame[:] = np.rint(np.maximum(settings.counts_per_photon * frame + dark, 0))
    if settings.saturation:
        highest = (1 - settings.saturation) * peak * settings.counts_per_photon + settings.offset
        np.minimum(frames, np.ceil(highest), out=frames)
    dead, edge = rng.random(size) < settings.dead_pixels, size[0] // 2 + size[0] // 10
    dead[edge : edge + settings.gap_px] = True
    frames[:, dead] = 0
    return Orientation(settings.transpose, settings.flip_rows, settings.flip_columns).undo(frames)
