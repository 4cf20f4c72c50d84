"""Every gradient against finite differences of a cost that is written out here."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import xlogy
from support.scans import (
    EVERY_TERM,
    NEAR_FIELD,
    noise,
    random_problem,
    with_random_terms,
    with_saturation,
)

from napari_phebie import Settings
from napari_phebie.backends import base
from napari_phebie.backends.local import local_backend
from napari_phebie.physics.likelihoods import DARK_PHOTONS
from napari_phebie.physics.smoothing import Smoothing
from napari_phebie.terms import forward_model
from napari_phebie.terms.waves import NearEmpty

READ_VARIANCE = 0.3


def cost(model, estimate, measured, likelihood):
    expected = model.predict(estimate, range(9)).astype(float) + READ_VARIANCE
    expected += DARK_PHOTONS * (likelihood == "poisson")
    counts = np.where(measured < 0, np.maximum(expected, -measured), measured)
    counts[6] = counts[3].flat[[5, 17]] = np.nan
    if likelihood == "poisson":
        return np.nansum(expected - counts + xlogy(counts, counts / expected)) / 2
    return np.nansum((expected**0.5 - counts**0.5) ** 2)


@pytest.mark.parametrize("geometry", [None, NEAR_FIELD], ids=["far", "near"])
@pytest.mark.parametrize("likelihood", ["amplitude", "poisson"])
def test_the_instruments_gradients(likelihood, geometry):
    scan, estimate = random_problem(modes=2, fractional=True, geometry=geometry)
    settings = Settings(**EVERY_TERM | {"noise": likelihood})
    measured, estimate = with_saturation(scan).frames, with_random_terms(estimate, settings)
    model = forward_model(scan.geometry, scan.frame_size, settings, READ_VARIANCE)
    with closing(local_backend(measured, model, base.Regime())) as backend:
        sums = backend.update_exit_waves(estimate)
        of_object = backend.object_slope(estimate).gradient
    kept = sums.table * ~estimate.left_out[:, None]
    gradients = {
        "probe": 2 * sums.probe.gradient,
        "object": 2 * of_object,
        "probe_variations": 2 * sums.variations,
        "variation_weights": 2 * sums.variation_weights,
        "background": sums.background,
        "blur_px": 2 * kept[:, base.GRADIENT_BLUR].sum(),
        "beam_amplitudes": 2 * kept[:, base.GRADIENT_FLUX] / estimate.beam_amplitudes,
    }
    here = cost(model, estimate, measured, likelihood)
    assert sums.total(base.OBJECTIVE) == pytest.approx(here, rel=1e-5)
    for name, gradient in gradients.items():
        step = 5e-3 * gradient / abs(gradient).max()
        moved = (estimate.moved(**{name: estimate.blocks[name] + by}) for by in (step, -step))
        ahead, behind = (cost(model, one, measured, likelihood) for one in moved)
        assert np.vdot(gradient, step).real == pytest.approx((ahead - behind) / 2, rel=1e-2), name


@pytest.mark.parametrize(
    ("kind", "block"), [("smoothing", "object"), ("smoothing", "probe"), ("rim", "object")]
)
@given(seed=st.integers(0, 10_000), length=st.floats(0.01, 3))
def test_a_penalty_lies_below_its_parabola_and_touches_it(kind, block, seed, length):
    rng, estimate = np.random.default_rng(seed), random_problem(seed)[1]
    estimate = estimate.moved(smoothing=np.array(0.4))
    penalty = (
        Smoothing(9.0) if kind == "smoothing" else NearEmpty(rng.random(estimate.object.shape))
    )
    (gradient, curvature), values = penalty.slope(block, estimate), estimate.blocks[block]

    def rise(move):
        return penalty.cost(estimate.moved(**{block: values + move})) - penalty.cost(estimate)

    move = length * noise(rng, *values.shape)
    bound = 2 * np.vdot(gradient, move).real + (curvature * abs(move) ** 2).sum()
    assert rise(move) <= bound + 1e-5 * penalty.cost(estimate) + 1e-4 * abs(bound)
    step = 3e-3 * gradient / abs(gradient).max()
    assert (rise(step) - rise(-step)) / 4 == pytest.approx(np.vdot(gradient, step).real, rel=1e-2)
