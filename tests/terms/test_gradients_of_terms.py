"""Each term's gradient against finite differences of the whole objective, along its own steps."""

import numpy as np
import pytest
from support.fits import fit_of, with_every_unknown
from support.scans import NEAR_FIELD, random_problem

from napari_phebie.backends.arrays import ArrayBackend
from napari_phebie.backends.local import local_backend
from napari_phebie.fit.objective import Edge, flattened
from napari_phebie.terms import every_term


@pytest.mark.parametrize("backend", [local_backend, ArrayBackend])
@pytest.mark.parametrize("geometry", [None, NEAR_FIELD], ids=["far", "near"])
@pytest.mark.parametrize(("noise", "slices"), [("amplitude", 1), ("poisson", 2)])
def test_every_gradient(monkeypatch, backend, geometry, noise, slices):
    monkeypatch.setattr("napari_phebie.terms.slices._HELD_FOR", 0)
    scan, estimate = random_problem(modes=2, fractional=True, geometry=geometry)
    settings, estimate = with_every_unknown(scan, estimate, noise=noise, slices=slices)
    with fit_of([scan], settings, backend) as fit:
        fit.objective.parts[0].edge = Edge(noise == "poisson")
        objective, here = fit.objective, fit.start((estimate,))
        tested = set()
        for index, (_, term) in enumerate(objective.unknowns):
            only = [one * (i == index) for i, one in enumerate(here.gradients)]
            step = objective.divided(gradient := flattened(only), here)
            if not step.any():
                continue
            # A shorter step would drown in rounding, and a longer one would feel the curvature.
            step *= min(1, 2e-6 * here.value / np.dot(gradient, step))
            ahead, behind = (objective.at(objective.moved(here, one)) for one in (step, -step))
            slope = (ahead.value - behind.value) / 4
            assert np.dot(gradient, step) == pytest.approx(slope, rel=0.03), term
            tested.add(type(term).__name__)
    without = {
        "Modes",
        "Strength",
        *(("Bandwidth", "Wavefront") if geometry else ("CoarseProbePhase",)),
    }
    assert {one.__name__ for one in every_term()} - tested == without | (
        {"Slices"} if slices == 1 else set()
    )
