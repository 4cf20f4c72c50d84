"""The objective never rises, and the projections are nearest points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scans import CONSTRAINTS, NEAR_FIELD, random_problem, solver_for

from napari_phebie.kernels.projections import project_object, project_probe
from napari_phebie.model.constraints import Constraints

seeds = st.integers(0, 10_000)


def assert_never_rises(solver, iterations=25):
    objectives = [solver.objective]
    for iteration in range(iterations):
        solver.step(iteration, update_probe=True)
        objectives.append(solver.objective)
    assert (np.diff(objectives) <= 2e-6 * np.array(objectives[:-1])).all()
    assert objectives[-1] < objectives[0]


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@given(
    seed=seeds,
    solver=st.sampled_from(["phebie-1", "phebie-2"]),
    alpha=st.floats(1.0001, 3),
    beta=st.floats(1.0001, 3),
    gamma=st.sampled_from([0, 1e-30, 0.5]),
    modes=st.integers(1, 2),
    block_size=st.sampled_from([1, 3]),
)
def test_the_papers_algorithm(constraint, seed, modes, **choices):
    """No step is taken back here: whole pixels and no inertia."""
    with solver_for(
        *random_problem(seed, modes=modes), **choices, **CONSTRAINTS[constraint]
    ) as solver:
        assert_never_rises(solver)


@given(
    seed=seeds,
    solver=st.sampled_from(["auto", "phebie-2"]),
    constraint=st.sampled_from(list(CONSTRAINTS)),
    geometry=st.sampled_from([None, NEAR_FIELD]),
    inertia=st.booleans(),
    refine_positions=st.booleans(),
    intensities=st.sampled_from(["constant", "fit"]),
)
def test_beyond_the_paper(seed, constraint, geometry, **choices):
    problem = random_problem(seed, modes=2, fractional=True, geometry=geometry)
    with solver_for(*problem, **choices, **CONSTRAINTS[constraint]) as solver:
        assert_never_rises(solver, 45)


@given(
    point=st.complex_numbers(max_magnitude=2, allow_subnormal=False),
    low=st.floats(0, 1),
    span=st.floats(0, 1),
    real=st.booleans(),
)
def test_object_projection_against_brute_force(point, low, span, real):
    sets = Constraints(object_min=low, object_max=low + span, real_object=real)
    members = np.outer(
        np.linspace(low, low + span, 60),
        [1] if real else np.exp(1j * np.linspace(0, 2 * np.pi, 400)),
    )
    nearest = project_object(np.array([[point]]), sets)[0, 0]
    assert abs(members - nearest).min() < 0.03
    assert abs(nearest - point) <= abs(members - point).min() + 1e-5


def test_probe_bound_is_on_all_modes_together():
    probe = np.array([[[3, 0.3, 1]], [[4j, 0.4, 1]]])
    nearest = project_probe(
        probe, Constraints(probe_support=np.array([[True, True, False]]), probe_max=1)
    )
    np.testing.assert_allclose(nearest, [[[0.6, 0.3, 0]], [[0.8j, 0.4, 0]]], rtol=1e-6)
