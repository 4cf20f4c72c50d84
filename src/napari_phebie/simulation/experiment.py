"""A whole synthetic experiment."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_phebie.model.arrays import Array, Real, Size, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry, wavelength_from_energy
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan, Truth, place_windows
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.simulation.paths import make_path
from napari_phebie.simulation.probes import make_probe
from napari_phebie.simulation.settings import SimulationSettings
from napari_phebie.simulation.specimens import thickness

_NOISELESS_POWER = 1e6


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
    for_specimen, for_probe, for_path, for_noise = np.random.default_rng(settings.seed).spawn(4)
    size = (settings.frame_size, settings.frame_size)
    wavelength_m = wavelength_from_energy(settings.energy_kev * 1e3)
    pixel = settings.detector_pixel_um * 1e-6
    geometry = Geometry(wavelength_m, settings.distance_m, (pixel, pixel))
    pixel_m = wavelength_m * settings.distance_m / (settings.frame_size * pixel)

    positions, object_size = place_windows(make_path(settings, for_path), size)
    if amplitude is None and phase is None:
        absorbing = shifting = thickness(settings.specimen, object_size, for_specimen)
    else:
        empty = np.zeros(object_size)
        absorbing = empty if amplitude is None else 1 - _stretched(amplitude, object_size)
        shifting = empty if phase is None else -_stretched(phase, object_size)
    obj = (1 - settings.absorption * absorbing) * np.exp(-1j * settings.phase_shift_rad * shifting)
    probe = make_probe(settings, pixel_m, wavelength_m, for_probe)
    probe *= np.float32(np.sqrt(settings.photons or _NOISELESS_POWER))
    truth = Truth(obj.astype(np.complex64), probe, positions)

    monitor = np.exp(for_path.normal(0, settings.flicker, len(positions)))
    frames = expose(truth, geometry, monitor, for_noise if settings.photons else None, progress)
    recorded = positions + for_path.normal(0, settings.position_error_px, positions.shape)
    logged = monitor if settings.flicker else None
    return Scan.from_arrays(frames, recorded, geometry=geometry, truth=truth, monitor=logged)


def expose(
    truth: Truth,
    geometry: Geometry,
    monitor: Real | None = None,
    noise: Generator | None = None,
    progress: Progress = silent,
) -> Real:
    """The frames that a detector records, with Poisson noise if a generator is given."""
    amplitudes = np.ones(len(truth.positions)) if monitor is None else np.sqrt(monitor)
    estimate = Estimate(truth.probe, truth.object, truth.positions, amplitudes)
    frames = np.empty((len(amplitudes), *size_of(truth.probe)), np.float32)
    model = ForwardModel.of(geometry, size_of(frames))
    for index in range(len(frames)):
        progress("Simulating", index / len(frames))
        (expected,) = model.predict(estimate, [index])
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
