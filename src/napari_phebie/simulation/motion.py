"""A beam that drifts, and a stage that shakes and misreports."""

import numpy as np
from numpy.random import Generator

from napari_phebie.model.arrays import Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.physics.propagators import propagator_for
from napari_phebie.physics.waves import filtered, fresnel_transfer
from napari_phebie.simulation.settings import SimulationSettings

_MOMENTS = 12


class Unsteadiness:
    def __init__(
        self, settings: SimulationSettings, geometry: Geometry, count: int, rng: Generator
    ) -> None:
        self._geometry = geometry
        self._defocus_m = 1e-6 * settings.focus_drift_um * np.linspace(-0.5, 0.5, count)
        self._pointing = settings.pointing_drift_px * _wander(count, rng)
        self._offsets = np.zeros((1, 2))
        if settings.vibration_px or settings.fly_scan:
            shake = rng.normal(size=(_MOMENTS, 2))
            self._offsets = settings.vibration_px * (shake - shake.mean(axis=0)) / shake.std(axis=0)
            travel = (np.arange(_MOMENTS) + 0.5) / _MOMENTS - 0.5
            self._offsets[:, 1] += settings.fly_scan * settings.step_px * travel

    def moments(self, steady: Estimate, frame: int) -> Estimate:
        """The instants of one exposure, as the frames of an estimate."""
        geometry, probe, size = self._geometry, steady.probe, size_of(steady.probe)
        pixel_m, defocus_m = geometry.pixel_m(size), self._defocus_m[frame]
        if defocus_m and pixel_m and geometry.wavelength_m:
            probe = filtered(
                probe, fresnel_transfer(size, pixel_m, geometry.wavelength_m, defocus_m)
            )
        if self._pointing.any():
            probe = probe * propagator_for(geometry, size).tilt(self._pointing[frame])
        copies = steady.of_frames(np.full(len(self._offsets), frame))
        last = np.subtract(size_of(steady.object), size)
        return copies.moved(
            probe=probe, positions=np.clip(copies.positions + self._offsets, 0, last)
        )


def misreported(positions: Real, settings: SimulationSettings, rng: Generator) -> Real:
    """With every error of the stage but the one from frame to frame."""
    angle = np.radians(settings.scan_angle_deg)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    drift = settings.position_drift_px * _wander(len(positions), rng)
    return (positions + drift) @ turn * (1 + settings.scale_error)


def _wander(count: int, rng: Generator) -> Real:
    """(count, 2): slow, with a mean of 0 and an RMS of 1."""
    cycles = np.array([0.5, 1, 1.5])
    phases = 2 * np.pi * (np.linspace(0, 1, count)[:, None, None] * cycles + rng.random((2, 3)))
    path = (np.cos(phases) / cycles).sum(axis=2)
    return (path - path.mean(axis=0)) / path.std(axis=0)
