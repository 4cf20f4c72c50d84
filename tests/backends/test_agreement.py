"""The compiled kernels against the array backend, which is the physics as written."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.devices import strict_device
from support.fits import with_every_unknown
from support.scans import (
    CONSTRAINTS,
    EVERY_TERM,
    NEAR_FIELD,
    QUICK,
    distance,
    random_problem,
    simulated,
    terms,
    with_random_terms,
    with_saturation,
)

from napari_phebie import Settings, Shape, reconstruct
from napari_phebie.backends.arrays import ArrayBackend
from napari_phebie.backends.base import (
    COUNTS,
    CURVATURE_BLUR,
    GRADIENT_BLUR,
    KEEP,
    PROJECT,
    Regime,
    Request,
    Rule,
    Steps,
)
from napari_phebie.backends.compiled.threaded import ThreadedBackend
from napari_phebie.backends.devices import HOST
from napari_phebie.backends.local import local_backend
from napari_phebie.physics.blur import WIDENING_PX
from napari_phebie.physics.priors import Priors
from napari_phebie.terms import every_term, forward_model

OF_BLUR = [GRADIENT_BLUR, CURVATURE_BLUR]
LIBRARIES = pytest.mark.parametrize("device", [HOST, strict_device()], ids=["numpy", "strict"])
problems = st.builds(
    dict,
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


def both(scan, regime, device, settings=None, read_variance=0.0):
    model = forward_model(scan.geometry, scan.frame_size, settings, read_variance)
    compiled = local_backend(scan.frames, model, regime)
    assert isinstance(compiled, ThreadedBackend)
    return compiled, ArrayBackend(scan.frames, model, regime, device)


@LIBRARIES
@given(
    problem=problems,
    rule=rules,
    regime=st.builds(Regime, st.integers(1, 3), st.booleans(), st.booleans(), st.just("cpu")),
    asked=terms,
    read_variance=st.sampled_from([0.0, 0.7]),
    slices=st.sampled_from([1, 1, 2, 3]),
)
def test_the_two_passes(device, problem, rule, regime, asked, read_variance, slices):
    (scan, first), settings = random_problem(**problem), Settings(**asked)
    scan, first = with_saturation(scan), with_random_terms(first, settings, problem["seed"])
    if slices > 1:
        stack = np.array([np.roll(first.object, depth, axis=0) for depth in range(slices)])
        first, rule = first.with_specimen(stack).moved(slice_gap=np.array([3.0, 5.0])), PROJECT
    second = first.moved(probe=first.probe[:, ::-1].copy()).with_specimen(first.specimen.conj())
    second = second.moved(positions=first.positions + 0.3)

    def sums_of(backend):
        with closing(backend):
            backend.update_exit_waves(first)
            slope = backend.object_slope(second)
            sums = backend.update_exit_waves(second, rule if regime.keeps_exit_waves else PROJECT)
            of_frames = (*np.delete(sums.table, OF_BLUR, axis=1).T, sums.variation_weights)
            return sums.table, *slope, *sums.images, *of_frames, *backend.object_slope(first)

    backends = both(scan, regime, device, settings, read_variance)
    tables, *others = zip(*map(sums_of, backends), strict=True)
    # The blur's derivative is a difference of two frames, each rounded to single precision.
    rounding = np.finfo(np.float32).eps / WIDENING_PX * tables[1][:, COUNTS].max()
    np.testing.assert_allclose(*(one[:, OF_BLUR] for one in tables), rtol=2e-4, atol=rounding)
    for found, expected in others:
        tolerance = 2e-4 * abs(expected).max(initial=0)
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@LIBRARIES
@given(
    problem=problems,
    slices=st.integers(1, 2),
    noise=st.sampled_from(["amplitude", "poisson"]),
    exact=st.booleans(),
    weighs=st.booleans(),
)
def test_the_slopes_of_every_term(device, problem, exact, weighs, **choices):
    scan, estimate = random_problem(**problem)
    settings, estimate = with_every_unknown(scan, estimate, **choices)
    weights = np.random.default_rng(0).random(scan.frame_size, np.float32) if weighs else None
    request = Request(frozenset(term.unknown for term in every_term()), exact, weights=weights)
    found, expected = (
        one.slopes(estimate, request) for one in both(scan, Regime(2), device, settings)
    )
    np.testing.assert_allclose(found.table, expected.table, rtol=1e-3)
    for ours, theirs in zip(found[1:], expected[1:], strict=True):
        for name in theirs:
            # These two are small differences of large sums.
            tolerance = 0.3 if name in ("blur_px", "bandwidth") else 1e-3 * abs(theirs[name]).max()
            np.testing.assert_allclose(
                ours[name], theirs[name], rtol=0, atol=tolerance, err_msg=name
            )


@LIBRARIES
@given(
    problem=problems,
    steps=st.builds(
        Steps, st.sampled_from([0.0, 0.5, 1.0]), weights, weights, weights, st.just(False)
    ),
    constraint=st.sampled_from(list(CONSTRAINTS.values())),
    asked=terms,
)
def test_a_sweep(device, problem, steps, constraint, asked):
    (scan, start), settings = random_problem(**problem), Settings(**asked)
    start = with_random_terms(start, settings)
    priors, order = Priors.of(Settings(**constraint), scan), np.array([4, 0, 3, 6, 4, 2])
    start = priors.feasible(start)
    backends = both(scan, Regime(), device, settings)
    found, expected = (one.sweep(start, order, steps, priors) for one in backends)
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
        {**EVERY_TERM, "iterations": 11, "inertia": True},
        {"solver": "raar", "iterations": 4},
        {"solver": "epie", "rpie": 0.5, "iterations": 2, "warmup": 1},
    ],
    ids=lambda choices: choices.get("solver", "phebie-2"),
)
def test_whole_runs(monkeypatch, choices):
    scan, settings = simulated(flicker=0.05, whole_pixels=True), QUICK.replace(**choices)
    compiled = reconstruct(scan, settings)
    monkeypatch.setattr("napari_phebie.run.backends.local_backend", ArrayBackend)
    plain = reconstruct(scan, settings)
    assert not np.array_equal(plain.object, compiled.object)
    assert distance(plain.object, compiled.object) < 2e-3
    np.testing.assert_allclose(plain.history["objective"], compiled.history["objective"], rtol=5e-3)
