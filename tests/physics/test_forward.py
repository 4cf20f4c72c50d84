"""The forward model against the paper's formulas, and each operator against its adjoint."""

import array_api_strict
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from support.paper import Paper
from support.scans import NEAR_FIELD, distance, noise, random_problem, with_random_terms

from napari_phebie import Settings
from napari_phebie.model.geometry import Geometry
from napari_phebie.physics.blur import Blur
from napari_phebie.physics.effects import Exposure
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.illumination import illuminate, illuminate_adjoint
from napari_phebie.physics.propagators import propagator_for
from napari_phebie.physics.transmission import add_windows, windows

seeds = st.integers(0, 10_000)
sizes = st.tuples(st.integers(4, 13), st.integers(4, 13))
geometries = st.sampled_from([Geometry(), NEAR_FIELD])


def assert_adjoint(x, forward_x, y, adjoint_y):
    scale = np.linalg.norm(forward_x) * np.linalg.norm(y)
    assert abs(np.vdot(y, forward_x) - np.vdot(adjoint_y, x)) < 1e-5 * scale


@pytest.mark.parametrize("xp", [np, array_api_strict], ids=["numpy", "strict"])
@given(seed=seeds, size=sizes, geometry=geometries, modes=st.integers(1, 3))
def test_it_predicts_what_the_paper_does(xp, seed, **choices):
    scan, estimate = random_problem(seed, fractional=True, **choices)
    paper = Paper(scan, gains=estimate.beam_amplitudes)
    waves = paper.products(estimate.probe, estimate.object)
    expected = [(abs(paper.forward(waves[j], j)) ** 2).sum(axis=0) for j in (7, 0, 3)]
    given_as = estimate.moved(probe=xp.asarray(estimate.probe), object=xp.asarray(estimate.object))
    predicted = ForwardModel.of(scan.geometry, scan.frame_size).predict(given_as, (7, 0, 3))
    assert type(predicted) is type(given_as.probe)
    assert distance(np.asarray(predicted), expected) < 1e-5


@given(seeds, sizes)
def test_illumination(seed, size):
    rng = np.random.default_rng(seed)
    start = with_random_terms(random_problem(seed, size, modes=2)[1], Settings(varying_probe=3))
    beams, shifts = noise(rng, 9, 2, *size), rng.uniform(-0.5, 0.5, (9, 2))
    names = ("probe", "probe_variations", "variation_weights")
    for name, adjoint in zip(names, illuminate_adjoint(beams, start, shifts), strict=True):
        block = start.blocks[name]
        without = illuminate(start.moved(**{name: 0 * block}), shifts)
        assert_adjoint(block, illuminate(start, shifts) - without, beams, adjoint)


@given(seeds, sizes, st.floats(0.2, 2))
def test_blur_is_a_gaussian_that_conserves_counts(seed, size, width):
    x, y = np.random.default_rng(seed).random((2, 3, *size), np.float32)
    exposure = Exposure(random_problem()[1].moved(blur_px=np.array(width)))
    blurred = Blur().apply(x, exposure)
    assert_adjoint(x, blurred, y, Blur().adjoint(y, x, exposure))
    assert blurred.sum() == pytest.approx(x.sum(), rel=1e-5)
    assert distance(blurred, ndimage.gaussian_filter(x, (0, width, width), truncate=6)) < 2e-3


@given(seeds, sizes)
def test_windows(seed, size):
    rng = np.random.default_rng(seed)
    obj, patches, corners = noise(rng, 20, 22), noise(rng, 5, 1, *size), rng.integers(0, 7, (5, 2))
    add_windows(total := np.zeros_like(obj), patches, corners)
    assert_adjoint(obj, windows(obj, corners, size), patches, total)


@given(seeds, sizes, geometries)
def test_propagators_are_unitary(seed, size, geometry):
    rng, propagator = np.random.default_rng(seed), propagator_for(geometry, size)
    (x, y), shifts = noise(rng, 2, 3, 2, *size), rng.uniform(-0.5, 0.5, (3, 2))
    assert_adjoint(x, propagator.forward(x, shifts), y, propagator.adjoint(y, shifts))
    assert distance(propagator.adjoint(propagator.forward(x, shifts), shifts), x) < 1e-5
