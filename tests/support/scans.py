"""Small seeded scans."""

from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import strategies as st

from napari_phebie import Scan, Settings
from napari_phebie.backends.base import Regime
from napari_phebie.backends.local import local_backend
from napari_phebie.fit.auto import Auto
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.shapes import Shape
from napari_phebie.physics.priors import Priors
from napari_phebie.simulation.experiment import simulate
from napari_phebie.simulation.settings import SimulationSettings
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.problem import Problem
from napari_phebie.terms import forward_model

QUICK = Settings(solver="phebie-2", defocus_um=1000, iterations=6)
NEAR_FIELD = Geometry(1e-10, 1.0, (50e-6, 50e-6), near_field=True, focus_distance_m=4e-3)
EVERY_TERM = {
    "noise": "poisson",
    "background": True,
    "detector_blur": True,
    "varying_probe": 3,
    "smoothing": 0.05,
}
terms = st.fixed_dictionaries({}, optional={k: st.just(v) for k, v in EVERY_TERM.items()})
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
    obj = 0.8 + 0.3 * noise(rng, *scan.object_size)
    return scan, Estimate(noise(rng, modes, *size), obj, scan.positions, rng.uniform(0.8, 1.2, 9))


def with_random_terms(estimate, settings, seed=0):
    """Values for each term that the settings ask for, a frame left out and two pixels struck."""
    rng, size, count = np.random.default_rng(seed), estimate.probe.shape[1:], settings.basis_probes
    struck = np.full((9, 2), -1)
    struck[3] = 5, 17
    return estimate.moved(
        probe_variations=0.3 * noise(rng, count - 1, *size),
        variation_weights=0.5 * noise(rng, 9, count - 1),
        background=rng.uniform(0.2, 1, size if settings.background else (0, 0)).astype("f4"),
        blur_px=np.array(rng.choice([0.6, 1.3]) * bool(settings.detector_blur)),
        smoothing=np.array(settings.smoothing or 0.0),
        left_out=np.arange(9) == 6,
        struck_pixels=struck,
    )


def with_saturation(scan):
    """The brightest values become lower bounds, as a backend is given them."""
    return replace(scan, frames=np.where(scan.frames > 4, -4, scan.frames).astype("f4"))


def never_rises(result):
    objective, stage = result.history["objective"], result.history["stage"]
    return ((np.diff(objective) <= 1e-5 * objective[1:]) | (np.diff(stage) > 0)).all()


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


class Stepper:
    """A solver with its present point, and none of the loop's reasons to stop."""

    def __init__(self, problem, scan, start):
        self.problem, self.settings = problem, problem.settings
        is_auto = self.settings.solver == "auto"
        self._solver = Auto(problem, scan, 8) if is_auto else SOLVERS[self.settings.solver](problem)
        self.u = self._solver.point_at(start, 0)

    @property
    def estimate(self):
        return self.u.estimate

    @property
    def objective(self):
        return self.problem.objective(self.u)

    @property
    def stage(self):
        return self._solver.stage

    def step(self):
        """Returns the step's squared length."""
        before, self.u = (
            self.u,
            replace(self._solver.step(self.u).moved(), iteration=self.u.iteration + 1),
        )
        return self.u.step_from(before)


@contextmanager
def solver_for(scan, start, threads=2, backend=local_backend, **choices):
    settings = Settings(**{"solver": "phebie-2", "warmup": 0} | choices)
    model = forward_model(scan.geometry, scan.frame_size, settings)
    with closing(
        backend(scan.frames, model, Regime(threads, bool(settings.refine_positions)))
    ) as passes:
        problem = Problem(
            passes, Priors.of(settings, scan), settings, scan.statistics, scan.positions
        )
        yield Stepper(problem, scan, start)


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
