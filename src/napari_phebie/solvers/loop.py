"""The one loop: timing, history, live constraints and every reason to stop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import isfinite
from time import perf_counter

import numpy as np

from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.constraints import Constraints
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.history import Record
from napari_phebie.model.reconstruction import Ending
from napari_phebie.solvers.base import Solver
from napari_phebie.solvers.gauge import with_empty_space_at_one

_WINDOW = 10
_HOPELESS_MISFIT = 0.5  # Predicting darkness scores 1.


@dataclass(frozen=True, eq=False)
class State:
    """A run after `iterations` iterations."""

    iterations: int
    estimate: Estimate
    frame_misfits: Real
    memory: dict[str, Array]
    ending: Ending = "unfinished"


def state_of(solver: Solver, iterations: int) -> State:
    return State(iterations, solver.estimate, solver.frame_misfits, solver.remember())


def iterate(
    solver: Solver,
    history: list[Record],
    until: int,
    constraints: Callable[[], Constraints],
    seconds: float = 0.0,
    stage: int = 0,
) -> Iterator[State]:
    """Step until `history` has `until` records, appending one and yielding after each step.

    `constraints` is asked before every step, so an edit acts on the next iteration.
    A run that diverges yields its best state last, and its history is cut back to that.
    """
    settings = solver.settings
    best, best_misfit = state_of(solver, len(history)), solver.misfit
    stage -= solver.stage
    while len(history) < until:
        started = perf_counter()
        if (latest := constraints()) is not solver.problem.constraints:
            solver.problem.constraints = latest
            solver.restart(with_empty_space_at_one(solver.estimate, latest, settings))
            best, best_misfit = state_of(solver, len(history)), solver.misfit
            stage += 1
        before = solver.estimate
        update_probe = len(history) >= solver.warmup and not settings.fix_probe
        with np.errstate(over="ignore", invalid="ignore"):  # Divergence is dealt with below.
            solver.step(len(history), update_probe)
            step = solver.step_from(before)
        misfit = solver.misfit
        if not isfinite(misfit + step) or misfit > max(_HOPELESS_MISFIT, 4 * best_misfit):
            del history[best.iterations :]
            yield replace(best, ending="diverged")
            return
        seconds += perf_counter() - started
        history.append(
            Record(solver.objective, misfit, solver.r_factor, step, seconds, stage + solver.stage)
        )
        state = state_of(solver, len(history))
        if misfit < best_misfit:
            best, best_misfit = state, misfit
        if len(history) > solver.fully_at_work_from + _WINDOW and _has_stalled(
            history, solver.tolerance
        ):
            yield replace(state, ending="converged")
            return
        yield state if len(history) < until else replace(state, ending="finished")


def _has_stalled(history: list[Record], tolerance: float) -> bool:
    recent = history[-_WINDOW - 1 :]
    misfits = [record.misfit for record in recent]
    one_stage = recent[0].stage == recent[-1].stage
    return one_stage and max(misfits) - min(misfits) < tolerance * misfits[-1]
