"""Small seeded scans."""

from contextlib import contextmanager
from functools import cache

import numpy as np

from napari_phebie import Scan, Settings
from napari_phebie.kernels.threaded import ThreadedPasses
from napari_phebie.model.constraints import Constraints
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.shapes import Shape
from napari_phebie.simulation.experiment import simulate
from napari_phebie.simulation.settings import SimulationSettings
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.base import Problem

QUICK = Settings(solver="phebie-2", defocus_um=1000, iterations=6)
NEAR_FIELD = Geometry(1e-10, 1.0, (50e-6, 50e-6), near_field=True, focus_distance_m=4e-3)
CONSTRAINTS = {
    "none": {},
    "probe": {"probe_support": (Shape.ellipse((6, 5), (4.5, 3.5)),), "probe_max": 1.2},
    "empty outside": {"object_support": (Shape.ellipse((15, 14), (7, 6)),)},
    "opaque outside": {"object_support": (Shape.ellipse((15, 14), (8, 7)),), "outside": "opaque"},
    "bounds": {"object_bounds": (0.6, 0.9)},
    "phase": {"object_kind": "phase"},
    "real": {"object_kind": "real", "object_bounds": (0.1, 1.0)},
}


def random_problem(seed=0, size=(12, 10), modes=1, fractional=False, geometry=None, masked=True):
    """Random frames, which no probe and object explain, and a random start."""
    rng = np.random.default_rng(seed)
    frames = rng.gamma(1.0, 2.0, (9, *size))
    if masked:
        frames[rng.random(frames.shape) < 0.1] = np.nan
    positions = rng.integers(0, 32, (9, 2)) / 4 if fractional else rng.integers(0, 8, (9, 2))
    scan = Scan.from_arrays(frames, positions, geometry=geometry or Geometry())

    def noise(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)

    specimen = 0.8 + 0.3 * noise(*scan.object_size)
    return scan, Estimate(noise(modes, *size), specimen, scan.positions, rng.uniform(0.8, 1.2, 9))


@contextmanager
def solver_for(scan, start, threads=2, **choices):
    settings = Settings(**{"solver": "phebie-2", "warmup": 0} | choices)
    constraints = Constraints.from_settings(settings, scan.frame_size, scan.object_size)
    passes = ThreadedPasses(scan.frames, scan.geometry, threads, settings.refine_positions)
    try:
        yield SOLVERS[settings.solver](Problem(scan, settings, constraints, passes), start, {})
    finally:
        passes.close()


@cache
def simulated(**choices):
    """By default, a defocused zone plate on 100 frames of 48 × 48."""
    small = {
        "frame_size": 48,
        "frames": 100,
        "step_px": 4.5,
        "defocus_um": 1000,
        "photons": 1e7,
        "specimen": "clouds",
    }
    return simulate(SimulationSettings(**small | choices))


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def assert_same(result, expected):
    assert distance(result.object, expected.object) < 1e-4
    assert distance(result.probe, expected.probe) < 1e-4
    for name in ("objective", "misfit", "r_factor", "step"):
        np.testing.assert_allclose(result.history[name], expected.history[name], rtol=1e-3)
