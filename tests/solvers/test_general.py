"""The general method, on ptychography and off it."""

import re
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from support.paper import Paper, floor
from support.scans import CONSTRAINTS, distance, random_problem, solver_for

from napari_phebie import Block, PhebieError, minimise


def test_it_reproduces_phebie_2():
    scan, start = random_problem()
    with solver_for(
        scan, start, alpha=1.3, beta=1.1, gamma=0.4, **CONSTRAINTS["bounds"], **CONSTRAINTS["probe"]
    ) as solver:
        paper = Paper(scan, solver.problem.priors, start.beam_amplitudes)
        x, y = solver.estimate.probe.astype(complex), solver.estimate.object.astype(complex)
        for _ in range(4):
            solver.step()
    blocks = [
        Block(
            "x",
            lambda u: paper.gradient_x(**u),
            lambda u: floor(paper.lipschitz_x(u["y"]), 1e-3, 1),
            paper.project_x,
            1.3,
        ),
        Block(
            "y",
            lambda u: paper.gradient_y(**u),
            lambda u: floor(paper.lipschitz_y(u["x"], u["y"]), 1e-3, 1),
            paper.project_y,
            1.1,
        ),
        # F is quadratic in z, so its proximal step is a gradient step with alpha = 1 + gamma / 2.
        Block(
            "z",
            lambda u: 2 * (u["z"] - paper.products(u["x"], u["y"])),
            lambda _: 2,
            paper.project_z,
            1.2,
        ),
    ]
    *_, last = islice(
        minimise(blocks, {"x": x, "y": y, "z": paper.project_z(paper.products(x, y))}), 4
    )
    assert distance(solver.estimate.probe, last["x"]) < 1e-4
    assert distance(solver.estimate.object, last["y"]) < 1e-4


def test_parallel_blocks_see_old_values_and_successive_ones_new():
    """F = (a - b)², with steps of a quarter of the gradient."""
    a = Block("a", lambda u: 2 * (u["a"] - u["b"]), lambda _: 2, alpha=2)
    b = Block("b", lambda u: 2 * (u["b"] - u["a"]), lambda _: 2, alpha=2)
    assert next(minimise([a, b], {"a": 0.0, "b": 8.0})) == {"a": 4, "b": 6}
    assert next(minimise([[a, b]], {"a": 0.0, "b": 8.0})) == {"a": 4, "b": 4}
    with pytest.raises(PhebieError, match="alpha above 1"):
        Block("a", a.gradient, a.lipschitz, alpha=1)


def test_the_manuals_blind_deconvolution():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    (example,) = [
        code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "minimise" in code
    ]
    names = {}
    exec(example, names)
    errors = np.array(names["objectives"])
    assert (np.diff(errors) <= 1e-12).all()
    assert errors[-1] < 1e-3 * errors[0]
