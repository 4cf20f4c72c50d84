"""The compiled passes against a plain transcription of the paper."""

import sys

import numpy as np
import pytest
from support.paper import Paper, blocks, floor
from support.scans import CONSTRAINTS, NEAR_FIELD, distance, random_problem, solver_for

from napari_phebie.kernels import fftw

BEAMS = {
    "plain": {},
    "odd": {"size": (11, 13), "modes": 2},
    "sub-pixel modes": {"fractional": True, "modes": 3},
    "near field": {"geometry": NEAR_FIELD, "fractional": True, "modes": 2},
}


def assert_follows(scan, start, reference_step, **choices):
    with solver_for(scan, start, **choices) as solver:
        paper = Paper(scan, solver.problem.constraints, start.gains)
        x, y = (
            paper.project_x(start.probe.astype(complex)),
            paper.project_y(start.object.astype(complex)),
        )
        old = (x, y, paper.project_z(paper.products(x, y)))
        # On random frames, sweeps amplify single-precision rounding about tenfold each.
        for iteration in range(2 if solver.settings.solver == "epie" else 3):
            before = solver.estimate
            solver.step(iteration, update_probe=True)
            new = reference_step(paper, old, solver.settings, iteration)
            assert distance(solver.estimate.probe, new[0]) < 2e-4
            assert distance(solver.estimate.object, new[1]) < 2e-4
            assert solver.objective == pytest.approx(paper.objective(*new), rel=2e-4)
            assert (solver.misfit, solver.r_factor) == pytest.approx(
                paper.scores(*new[:2]), rel=2e-4
            )
            step = sum((abs(a - b) ** 2).sum() for a, b in zip(new, old, strict=True))
            assert solver.step_from(before) == pytest.approx(step, rel=1e-3)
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


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_algorithm_under_constraint(algorithm, constraint):
    reference, choices = ALGORITHMS[algorithm]
    assert_follows(*random_problem(), reference, **choices, **CONSTRAINTS[constraint])


@pytest.mark.parametrize("beam", BEAMS)
@pytest.mark.parametrize("algorithm", ["phebie-2", "phebie-2, damped", "phebie-1", "raar", "epie"])
def test_algorithm_on_beam(algorithm, beam):
    reference, choices = ALGORITHMS[algorithm]
    problem = BEAMS[beam] | ({"fractional": False} if algorithm == "epie" else {})
    assert_follows(*random_problem(1, **problem), reference, **choices)


@pytest.mark.skipif(sys.platform != "linux", reason="other builds of pyFFTW may hide its symbols")
def test_fftw_itself_is_called():
    assert fftw.plans_for((12, 10)).forward != fftw.portable_plans((12, 10)).forward


def test_without_fftw_symbols(monkeypatch):
    monkeypatch.setattr("napari_phebie.kernels.optics.plans_for", fftw.portable_plans)
    assert_follows(*random_problem(2, fractional=True), phebie(1))


def test_successive_sub_blocks_agree_with_the_parallel_update():
    scan, start = random_problem(3)
    paper = Paper(scan, gains=start.gains)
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
        solver.step(0, update_probe=True)
    assert distance(solver.estimate.probe, x) < 1e-5
    assert distance(solver.estimate.object, y) < 1e-5


@pytest.mark.parametrize("threads", [1, 3, 20])
def test_thread_count_changes_only_rounding(threads):
    assert_follows(*random_problem(4, fractional=True), phebie(1), threads=threads)


def test_a_wave_of_zero_takes_the_measured_modulus():
    scan, start = random_problem(masked=False)
    start.object[:] = 0
    with solver_for(scan, start) as solver:
        assert solver.objective == pytest.approx(scan.frames.sum(), rel=1e-5)
        solver.step(0, update_probe=True)
        assert solver.misfit < 0.9
