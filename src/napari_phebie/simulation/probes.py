"""Beams as optics make them."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_phebie.model.arrays import Array, Complex, Real, Size, centred_axes, power
from napari_phebie.physics.specimen import across
from napari_phebie.physics.waves import filtered, fresnel_transfer, from_far_field
from napari_phebie.simulation.settings import SimulationSettings

_CENTRAL_STOP = 0.3


def make_probe(
    settings: SimulationSettings, pixel_m: float, wavelength_m: float, rng: Generator
) -> Complex:
    """(modes, h, w), of unit power."""
    size = (settings.frame_size, settings.frame_size)
    radius = settings.aperture * settings.frame_size / 2
    rows, columns = (axis / radius for axis in centred_axes(size))
    distance = np.hypot(rows, columns)
    if settings.focus_distance_mm:
        modes = _with_further_modes(_mottled(size, rng), rows, columns, settings.incoherence)
        return modes.astype(np.complex64)
    disc = np.clip((1 - distance) * radius + 0.5, 0, 1)
    error = np.exp(1j * settings.aberration_rad * _aberration(rows, columns, rng))
    if settings.probe == "zone-plate":
        ring = disc * np.clip((distance - _CENTRAL_STOP) * radius + 0.5, 0, 1)
        optic = ring * error
    elif settings.probe == "vortex":
        optic = disc * error * np.exp(1j * np.arctan2(rows, columns))
    elif settings.probe == "speckled":
        optic = disc * error * _mottled(size, rng) ** 3
    else:
        optic = (disc if settings.probe == "pinhole" else 2 ** (-(distance**2) / 2)) * error
    modes = _with_further_modes(optic, rows, columns, settings.incoherence)
    if settings.probe not in ("pinhole", "gaussian"):
        modes = from_far_field(modes)
    defocus = fresnel_transfer(size, (pixel_m, pixel_m), wavelength_m, settings.defocus_um * 1e-6)
    if settings.astigmatism_um:
        gap = wavelength_m * settings.astigmatism_um * 1e-6 / pixel_m**2
        modes = across(modes, np.array([gap, -gap]))
    return filtered(modes, defocus)


def _mottled(size: Size, rng: Generator) -> Array:
    """Holograms need a beam with structure, such as a diffuser gives."""
    ripples = ndimage.gaussian_filter(rng.normal(size=(2, *size)), (0, 2.5, 2.5), mode="wrap")
    ripples /= ripples.std()
    return np.exp(0.15 * ripples[0] + 0.5j * ripples[1])


def _aberration(rows: Real, columns: Real, rng: Generator) -> Real:
    """Random astigmatism, coma and trefoil, with unit RMS over the unit disc."""
    point, squared = columns + 1j * rows, rows**2 + columns**2
    terms = (6**0.5 * point**2, 8**0.5 * (3 * squared - 2) * point, 8**0.5 * point**3)
    weights = rng.normal(size=3) + 1j * rng.normal(size=3)
    return np.tensordot(weights / np.linalg.norm(weights), np.array(terms), 1).real


def _with_further_modes(optic: Array, rows: Real, columns: Real, share: float) -> Array:
    modes = [optic, optic * columns, optic * rows] if share else [optic]
    shares = (1 - share, 0.6 * share, 0.4 * share)
    return np.array([m * np.sqrt(s / power(m)) for m, s in zip(modes, shares, strict=False)])
