"""The objective never rises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scans import (
    CONSTRAINTS,
    NEAR_FIELD,
    random_problem,
    solver_for,
    terms,
    with_random_terms,
    with_saturation,
)

from napari_phebie import Settings

_NO_SCREENING = {"find_bad_frames": False, "find_bad_pixels": False}
seeds = st.integers(0, 10_000)


def assert_never_rises(solver, iterations=25, may_revise=True):
    """Within a stage. `auto` completes its objective in its first step."""
    if solver.settings.solver == "auto":
        solver.step()
    objectives, stages = [solver.objective], [solver.stage]
    for _ in range(iterations):
        solver.step()
        objectives.append(solver.objective)
        stages.append(solver.stage)
    falls = np.diff(objectives) <= 2e-6 * np.array(objectives[:-1])
    # A rise needs a change of the model, which is rare, and which the paper's steps never make.
    assert (falls | (np.diff(stages) > 0)).all()
    assert may_revise or not any(stages)
    assert len(set(stages)) <= 1 + iterations // 3
    assert min(np.diff(objectives)) < 0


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
        *random_problem(seed, modes=modes), **choices, **CONSTRAINTS[constraint], **_NO_SCREENING
    ) as solver:
        assert_never_rises(solver, may_revise=False)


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
    seed=seeds,
    solver=st.sampled_from(["auto", "phebie-1", "phebie-2"]),
    constraint=st.sampled_from(list(CONSTRAINTS)),
    geometry=st.sampled_from([None, NEAR_FIELD]),
    asked=terms,
    fractional=st.booleans(),
    inertia=st.booleans(),
    gamma=st.sampled_from([0, 0.5]),
    refine_positions=st.booleans(),
)
def test_with_the_instruments_terms(seed, constraint, geometry, asked, fractional, **choices):
    scan, start = random_problem(seed, modes=2, fractional=fractional, geometry=geometry)
    problem = with_saturation(scan), with_random_terms(start, Settings(**asked), seed)
    with solver_for(*problem, **choices, **asked, **CONSTRAINTS[constraint]) as solver:
        assert_never_rises(solver, 30)
