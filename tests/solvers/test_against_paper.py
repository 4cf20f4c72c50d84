"""Both backends against a plain transcription of the paper."""

import numpy as np
import pytest
from support.paper import Paper, blocks, floor
from support.scans import CONSTRAINTS, NEAR_FIELD, distance, random_problem, solver_for

from napari_phebie.backends.arrays import ArrayBackend
from napari_phebie.backends.local import local_backend

BACKENDS = pytest.mark.parametrize(
    "backend", [local_backend, ArrayBackend], ids=["kernels", "arrays"]
)
BEAMS = {
    "plain": {},
    "odd": {"size": (11, 13), "modes": 2},
    "sub-pixel modes": {"fractional": True, "modes": 3},
    "near field": {"geometry": NEAR_FIELD, "fractional": True, "modes": 2},
}


def assert_follows(scan, start, reference_step, **choices):
    with solver_for(scan, start, **choices) as solver:
        paper = Paper(scan, solver.problem.priors, start.beam_amplitudes)
        x, y = (
            paper.project_x(start.probe.astype(complex)),
            paper.project_y(start.object.astype(complex)),
        )
        old = (x, y, paper.project_z(paper.products(x, y)))
        # On random frames, sweeps amplify single-precision rounding about tenfold each.
        for iteration in range(2 if solver.settings.solver == "epie" else 3):
            length = solver.step()
            new = reference_step(paper, old, solver.settings, iteration)
            assert distance(solver.estimate.probe, new[0]) < 2e-4
            assert distance(solver.estimate.object, new[1]) < 2e-4
            assert solver.objective == pytest.approx(paper.objective(*new), rel=2e-4)
            assert (
                solver.problem.misfit(solver.u),
                solver.problem.r_factor(solver.u),
            ) == pytest.approx(paper.scores(*new[:2]), rel=2e-4)
            step = sum((abs(a - b) ** 2).sum() for a, b in zip(new, old, strict=True))
            assert length == pytest.approx(step, rel=1e-3)
            old = new


def phebie(block):
    return lambda paper, state, settings, _: paper.phebie(*state, settings, block)


def douglas_rachford(relaxation):
    return lambda paper, state, settings, _: paper.douglas_rachford(*state, settings, relaxation)


def maiden_rodenburg(paper, state, settings, iteration):
    order = np.random.default_rng([settings.seed, iteration]).permutation(len(paper.frames))
    return paper.maiden_rodenburg(*state[:2], order, settings.rpie)


ALGORITHMS = {
    "phebie-2": (phebie(1), {}),
    "phebie-2, damped": (
        phebie(1),
        {"alpha": 1.5, "beta": 2.5, "gamma": 0.7, "eta_probe": 0.8, "eta_object": 0.1},
    ),
    "phebie-2, blocks": (phebie(5), {"block_size": 5}),
    "phebie-2, one block": (phebie(1000), {"block_size": 1000}),
    "phebie-1": (phebie(1000), {"solver": "phebie-1"}),
    "dm": (douglas_rachford(1), {"solver": "dm"}),
    "raar": (douglas_rachford(0.6), {"solver": "raar", "relaxation": 0.6, "inner_iterations": 2}),
    "epie": (maiden_rodenburg, {"solver": "epie", "seed": 5}),
    "rpie": (maiden_rodenburg, {"solver": "epie", "rpie": 0.3}),
}


@BACKENDS
@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_algorithm_under_constraint(algorithm, constraint, backend):
    reference, choices = ALGORITHMS[algorithm]
    assert_follows(
        *random_problem(), reference, backend=backend, **choices, **CONSTRAINTS[constraint]
    )


@BACKENDS
@pytest.mark.parametrize("beam", BEAMS)
@pytest.mark.parametrize("algorithm", ["phebie-2", "phebie-2, damped", "phebie-1", "raar", "epie"])
def test_algorithm_on_beam(algorithm, beam, backend):
    reference, choices = ALGORITHMS[algorithm]
    problem = BEAMS[beam] | ({"fractional": False} if algorithm == "epie" else {})
    assert_follows(*random_problem(1, **problem), reference, backend=backend, **choices)


def test_successive_sub_blocks_agree_with_the_parallel_update():
    scan, start = random_problem(3)
    paper = Paper(scan, gains=start.beam_amplitudes)
    x, y = start.probe.astype(complex), start.object.astype(complex)
    z = paper.project_z(paper.products(x, y))
    for block in blocks(x.shape[1:], 4):  # Each block sees the blocks updated before it.
        x[0][block] -= (
            paper.gradient_x(x, y, z)[0] / (1.2 * floor(paper.lipschitz_x(y), 1e-3, 4))
        )[block]
    for block in blocks(y.shape, 4):
        y[block] -= (paper.gradient_y(x, y, z) / (1.2 * floor(paper.lipschitz_y(x, y), 1e-3, 4)))[
            block
        ]
    with solver_for(scan, start, block_size=4, alpha=1.2, beta=1.2) as solver:
        solver.step()
    assert distance(solver.estimate.probe, x) < 1e-5
    assert distance(solver.estimate.object, y) < 1e-5


@pytest.mark.parametrize("threads", [1, 3, 20])
def test_thread_count_changes_only_rounding(threads):
    assert_follows(*random_problem(4, fractional=True), phebie(1), threads=threads)


@BACKENDS
def test_a_wave_of_zero_takes_the_measured_modulus(backend):
    scan, start = random_problem(masked=False)
    start.object[:] = 0
    with solver_for(scan, start, backend=backend) as solver:
        assert solver.objective == pytest.approx(scan.frames.sum(), rel=1e-5)
        solver.step()
        assert solver.problem.misfit(solver.u) < 0.9
