"""A whole synthetic experiment."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_phebie.model.arrays import Array, Complex, Real, Size, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry, wavelength_from_energy
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan, Truth, place_windows
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.specimen import gap_of
from napari_phebie.simulation.camera import haze, read_out, spoil_frames
from napari_phebie.simulation.motion import Unsteadiness, misreported
from napari_phebie.simulation.paths import make_path
from napari_phebie.simulation.probes import make_probe
from napari_phebie.simulation.settings import SimulationSettings
from napari_phebie.simulation.specimens import thickness

_NOISELESS_POWER = 1e6


class Flaws(NamedTuple):
    """Those that act before photons are counted."""

    unsteadiness: Unsteadiness
    background: Real
    blur_px: float

    def photons(self, model: ForwardModel, steady: Estimate, frame: int) -> Real:
        moments = self.unsteadiness.moments(steady, frame)
        sharp = model.predict(moments, np.arange(len(moments.positions))).mean(axis=0)
        spread = ndimage.gaussian_filter(sharp, self.blur_px) if self.blur_px else sharp
        return spread + self.background


def simulate(
    settings: SimulationSettings | None = None,
    *,
    amplitude: Array | None = None,
    phase: Array | None = None,
    progress: Progress = silent,
) -> Scan:
    """A scan that carries its truth.

    Images given as `amplitude` or `phase` replace the built-in specimen. Each is stretched over
    the field, and its range mapped to the settings' absorption or phase shift.
    """
    settings = settings or SimulationSettings()
    specimen = partial(_slices, settings, amplitude, phase)
    return simulate_with(settings, specimen, progress=progress)


def simulate_with(
    settings: SimulationSettings,
    specimen: Callable[[Size, Generator], Complex],
    repeat: int = 0,
    progress: Progress = silent,
) -> Scan:
    """`specimen` makes the slices. Each `repeat` has the same instrument, and noise of its own."""
    streams = np.random.default_rng(settings.seed).spawn(8)
    for_specimen, for_probe, for_path, for_noise, for_beam, for_stage, for_haze, for_camera = (
        streams
    )
    for_noise = np.random.default_rng([settings.seed, 2, repeat]) if repeat else for_noise
    size = (settings.frame_size, settings.frame_size)
    wavelength_m = wavelength_from_energy(settings.energy_kev * 1e3)
    pixel = settings.detector_pixel_um * 1e-6
    focus_m = settings.focus_distance_mm and settings.focus_distance_mm * 1e-3
    geometry = Geometry(wavelength_m, settings.distance_m, (pixel, pixel), bool(focus_m), focus_m)
    pixel_m = wavelength_m * settings.distance_m / (settings.frame_size * pixel)

    positions, object_size = place_windows(make_path(settings, for_path), size)
    slices = specimen(object_size, for_specimen).astype(np.complex64)
    probe = make_probe(settings, pixel_m, wavelength_m, for_probe)
    probe *= np.float32(np.sqrt(settings.photons or _NOISELESS_POWER))
    truth = Truth(slices.prod(axis=0), probe, positions)
    truth = replace(truth, slices=slices) if len(slices) > 1 else truth

    monitor = np.exp(for_path.normal(0, settings.flicker, len(positions)))
    monitor *= np.geomspace(1, 1 - settings.decay, len(positions))
    flaws = Flaws(
        Unsteadiness(settings, geometry, len(positions), for_beam),
        haze(settings.frame_size, for_haze) * np.float32(settings.background * power(probe)),
        settings.blur_px,
    )
    noise = for_noise if settings.photons else None
    frames = expose(
        truth, geometry, monitor, noise, progress, flaws, settings.slice_spacing_um * 1e-6
    )
    spoil_frames(frames, settings.wild_frames, for_camera)
    frames = read_out(frames, settings, for_camera)
    recorded = misreported(positions, settings, for_stage)
    recorded += for_path.normal(0, settings.position_error_px, positions.shape)
    logged = monitor if settings.flicker or settings.decay else None
    return Scan.from_arrays(frames, recorded, geometry=geometry, truth=truth, monitor=logged)


def _slices(
    settings: SimulationSettings,
    amplitude: Array | None,
    phase: Array | None,
    size: Size,
    rng: Generator,
) -> Complex:
    count = settings.slices
    if amplitude is None and phase is None:
        drawings = 1 if settings.specimen == "crystal" else count
        absorbing = shifting = np.array(
            [thickness(settings.specimen, size, rng) for _ in range(drawings)]
        )
    else:
        absorbing = np.zeros(size) if amplitude is None else 1 - _stretched(amplitude, size)
        shifting = np.zeros(size) if phase is None else -_stretched(phase, size)
    passed = (1 - settings.absorption * absorbing) ** (1 / count)
    slices = passed * np.exp(-1j * settings.phase_shift_rad * shifting / count)
    return np.broadcast_to(slices, (count, *size))


def expose(
    truth: Truth,
    geometry: Geometry,
    monitor: Real | None = None,
    noise: Generator | None = None,
    progress: Progress = silent,
    flaws: Flaws | None = None,
    spacing_m: float = 0.0,
) -> Real:
    """The photons that a detector records, with Poisson noise if a generator is given."""
    amplitudes = np.ones(len(truth.positions)) if monitor is None else np.sqrt(monitor)
    estimate = Estimate(truth.probe, truth.object, truth.positions, amplitudes)
    if len(truth.slices):
        gap = gap_of(spacing_m, geometry, size_of(truth.probe))
        estimate = estimate.moved(slices=truth.slices, slice_gap=gap)
    frames = np.empty((len(amplitudes), *size_of(truth.probe)), np.float32)
    model = ForwardModel.of(geometry, size_of(frames))
    for index in range(len(frames)):
        progress("Simulating", index / len(frames))
        expected = (
            flaws.photons(model, estimate, index) if flaws else model.predict(estimate, [index])[0]
        )
        frames[index] = noise.poisson(expected) if noise else expected
    return frames


def _stretched(image: Array, size: Size) -> Real:
    """An image resampled to `size`, with its values from 0 to 1."""
    values = np.nan_to_num(np.asarray(image, float), posinf=0, neginf=0)
    zoom = np.divide(size, values.shape)
    smooth = ndimage.gaussian_filter(values, np.maximum(0, (1 / zoom - 1) / 2))
    resampled = ndimage.zoom(smooth, zoom, order=1, grid_mode=True, mode="nearest")
    span = float(np.ptp(resampled))
    has_contrast = span > 1e-9 * abs(resampled).max()
    return (resampled - resampled.min()) / span if has_contrast else np.ones(size)
