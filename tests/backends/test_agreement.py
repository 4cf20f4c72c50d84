"""The compiled kernels against the array backend, which is the physics as written."""

from contextlib import closing

import array_api_strict
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scans import (
    CONSTRAINTS,
    NEAR_FIELD,
    QUICK,
    distance,
    random_problem,
    simulated,
)

from napari_phebie import Settings, Shape, reconstruct
from napari_phebie.backends.arrays import ArrayBackend
from napari_phebie.backends.base import KEEP, PROJECT, Regime, Rule, Steps
from napari_phebie.backends.compiled.threaded import ThreadedBackend
from napari_phebie.backends.local import local_backend
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.priors import Priors

LIBRARIES = pytest.mark.parametrize("xp", [np, array_api_strict], ids=["numpy", "strict"])
problems = st.builds(
    random_problem,
    seed=st.integers(0, 10_000),
    size=st.sampled_from([(12, 10), (11, 13)]),
    modes=st.integers(1, 3),
    fractional=st.booleans(),
    geometry=st.sampled_from([None, NEAR_FIELD]),
    masked=st.booleans(),
)
weights = st.floats(0.2, 1)
rules = st.sampled_from([PROJECT, KEEP]) | st.builds(
    Rule, weights, weights, weights, weights, weights
)


def both(scan, regime, xp):
    model = ForwardModel.of(scan.geometry, scan.frame_size)
    compiled = local_backend(scan.frames, model, regime)
    assert isinstance(compiled, ThreadedBackend)
    return compiled, ArrayBackend(scan.frames, model, regime, xp)


@LIBRARIES
@given(
    problem=problems,
    rule=rules,
    regime=st.builds(Regime, st.integers(1, 3), st.booleans(), st.booleans()),
)
def test_the_two_passes(xp, problem, rule, regime):
    scan, first = problem
    second = first.moved(probe=first.probe[:, ::-1].copy(), object=first.object.conj())
    second = second.moved(positions=first.positions + 0.3)

    def sums_of(backend):
        with closing(backend):
            backend.update_exit_waves(first)
            slope = backend.object_slope(second)
            probe, table = backend.update_exit_waves(
                second, rule if regime.keeps_exit_waves else PROJECT
            )
            return *slope, *probe, *table.T, *backend.object_slope(first)

    for found, expected in zip(*map(sums_of, both(scan, regime, xp)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=2e-4 * abs(expected).max())


@LIBRARIES
@given(
    problem=problems,
    steps=st.builds(Steps, st.sampled_from([0.0, 0.5, 1.0]), weights, weights, weights),
    constraint=st.sampled_from(list(CONSTRAINTS.values())),
)
def test_a_sweep(xp, problem, steps, constraint):
    scan, start = problem
    priors, order = Priors.of(Settings(**constraint), scan), np.array([4, 0, 8, 4, 2])
    start = priors.feasible(start)
    found, expected = (one.sweep(start, order, steps, priors) for one in both(scan, Regime(), xp))
    assert distance(found.probe, expected.probe) < 2e-4
    assert distance(found.object, expected.object) < 2e-4


@pytest.mark.parametrize(
    "choices",
    [
        {
            "solver": "auto",
            "modes": 2,
            "refine_positions": True,
            "intensities": "fit",
            "iterations": 14,
        },
        {"solver": "phebie-1", "inertia": True, "gamma": 0.3, "intensities": "monitor"},
        {"block_size": 4, "subpixel": False, "object_bounds": (0.5, 1), "fix_probe": True},
        {"solver": "dm", "probe_support": [Shape.ellipse((24, 24), (22, 22))], "iterations": 4},
        {"solver": "raar", "iterations": 4},
        {"solver": "epie", "rpie": 0.5, "iterations": 2, "warmup": 1},
    ],
    ids=lambda choices: choices.get("solver", "phebie-2"),
)
def test_whole_runs(monkeypatch, choices):
    scan, settings = simulated(flicker=0.05, whole_pixels=True), QUICK.replace(**choices)
    compiled = reconstruct(scan, settings)
    monkeypatch.setattr("napari_phebie.run.reconstruction.local_backend", ArrayBackend)
    plain = reconstruct(scan, settings)
    assert not np.array_equal(plain.object, compiled.object)
    assert distance(plain.object, compiled.object) < 2e-3
    np.testing.assert_allclose(plain.history["objective"], compiled.history["objective"], rtol=5e-3)
