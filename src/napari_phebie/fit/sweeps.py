"""Frame-by-frame sweeps, which start fast and end badly. So `auto` only begins with them."""

from collections.abc import Sequence

import numpy as np

from napari_phebie.backends.base import Steps
from napari_phebie.model.arrays import Indices
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.gauge import recentred, with_brightest_at_one
from napari_phebie.solvers.epie import BLIND, OBJECT_ONLY
from napari_phebie.solvers.problem import Problem

BOLD = Steps(probe_step=1.0, object_step=1.0, probe_mix=0.5, object_mix=0.5)
"""These leave a plateau that gradient steps would crawl along."""
_REHEARSAL_FRAMES, _REHEARSALS = 48, 6


def swept(
    problem: Problem,
    estimate: Estimate,
    steps: Sequence[Steps],
    seed: int,
    which: Indices | None = None,
) -> Estimate | None:
    """None if they diverge. A continued run gives the same `seed` as an unbroken one."""
    rng = np.random.default_rng([problem.settings.seed, seed])
    for one in steps:
        order = rng.permutation(len(estimate.positions) if which is None else which)
        estimate = problem.backend.sweep(estimate, order, one, problem.priors)
        if not (np.isfinite(estimate.probe).all() and np.isfinite(estimate.object).all()):
            return None
        estimate = recentred(estimate) if one.probe_step and problem.may_shift else estimate
    return (
        with_brightest_at_one(estimate)
        if steps[-1].probe_step and problem.may_rescale
        else estimate
    )


def rehearsed(problem: Problem, start: Estimate) -> Estimate:
    """After sweeps over the middle of the scan, which settle the probe in next to no time."""
    away = np.linalg.norm(start.positions - np.median(start.positions, axis=0), axis=1)
    steps = [OBJECT_ONLY] + [BLIND] * _REHEARSALS
    return swept(problem, start, steps, 0, np.argsort(away)[:_REHEARSAL_FRAMES]) or start


def regrown(problem: Problem, estimate: Estimate, which: Indices, sweeps: int) -> Estimate:
    """With the object that the frames `which` alone give, from an even one."""
    level = np.median(abs(estimate.object[estimate.lit_field()]))
    even = estimate.moved(object=np.full_like(estimate.object, level))
    return swept(problem, even, [OBJECT_ONLY] * sweeps, 0, which) or even
