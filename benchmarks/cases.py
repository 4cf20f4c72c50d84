"""Seeded random experiments that span what a beamline might bring."""

import numpy as np

from napari_phebie.model.geometry import wavelength_from_energy
from napari_phebie.simulation.settings import SimulationSettings


def random_experiment(seed: int) -> SimulationSettings:
    rng = np.random.default_rng([2015, seed])
    size = int(rng.choice([64, 96, 128, 256], p=[0.35, 0.25, 0.3, 0.1]))
    base = SimulationSettings(frame_size=size)
    wavelength_m = wavelength_from_energy(base.energy_kev * 1e3)
    pixel_m = wavelength_m * base.distance_m / (size * base.detector_pixel_um * 1e-6)
    width_px = rng.uniform(0.2, 0.5) * size
    sign = rng.choice([-1, 1])
    if seed % 5 < 2:
        probe, aperture = "pinhole", width_px / size
        defocus_m = sign * rng.uniform(0, 0.08) * (width_px * pixel_m) ** 2 / wavelength_m
    else:
        probe, aperture = "zone-plate", rng.uniform(0.2, 0.55)
        defocus_m = sign * width_px * pixel_m**2 / (aperture * wavelength_m)
    strong = rng.random() < 0.6
    return base.replace(
        seed=seed,
        probe=probe,
        aperture=aperture,
        defocus_um=defocus_m * 1e6,
        aberration_rad=rng.choice([0, 0.3, 0.7]),
        specimen=rng.choice(["diatoms", "chip", "star", "clouds"]),
        absorption=rng.uniform(0.2, 0.7) if strong else rng.uniform(0, 0.05),
        phase_shift_rad=rng.uniform(1, 3) if strong else rng.uniform(0.15, 0.5),
        path=rng.choice(["raster", "jittered", "spiral"]),
        frames=int(rng.choice([144, 225, 324])),
        step_px=width_px * rng.uniform(0.15, 0.33),
        whole_pixels=bool(rng.random() < 0.3),
        photons=10.0 ** rng.integers(4, 9),
    )
