"""The one loop: timing, history, live priors and every reason to stop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import isfinite
from time import perf_counter

import numpy as np

from napari_phebie.model.arrays import Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.history import Record
from napari_phebie.model.result import Ending
from napari_phebie.physics.gauge import with_empty_space_at_one
from napari_phebie.physics.priors import Priors
from napari_phebie.solvers.base import Memory, Solver
from napari_phebie.solvers.problem import Point

_WINDOW = 10
_HOPELESS_MISFIT = 0.5  # Predicting darkness scores 1.


@dataclass(frozen=True, eq=False)
class State:
    """A run after `iterations` iterations."""

    iterations: int
    estimate: Estimate
    misfit: float
    frame_misfits: Real
    memory: Memory
    ending: Ending


def iterate(
    solver: Solver,
    u: Point,
    history: list[Record],
    until: int,
    priors: Callable[[], Priors],
    seconds: float = 0.0,
    stage: int = 0,
) -> Iterator[State]:
    """Yield the start, then step until `history` has `until` records, yielding after each.

    `priors` is asked before every step, so an edit acts on the next iteration.
    A run that diverges yields its best state last, and its history is cut back to that.
    """
    problem = solver.problem

    def state_at(u: Point) -> State:
        fit = problem.misfit(u), problem.frame_misfits(u)
        ending: Ending = "unfinished" if u.iteration < until else "finished"
        return State(u.iteration, u.estimate, *fit, solver.remember(), ending)

    yield (best := state_at(u))
    stage -= solver.stage
    while u.iteration < until:
        started = perf_counter()
        if (latest := priors()) is not problem.priors:
            problem.priors, stage = latest, stage + 1
            solver.reset()
            rescaled = with_empty_space_at_one(u.estimate, latest.object_set)
            u = solver.point_at(u.estimate if solver.settings.fix_probe else rescaled, u.iteration)
            best = state_at(u)
        with np.errstate(over="ignore", invalid="ignore"):  # Divergence is dealt with below.
            new = solver.step(u)
            step, u = new.step_from(u), replace(new.moved(), iteration=u.iteration + 1)
        state = state_at(u)
        hopeless = state.misfit > max(_HOPELESS_MISFIT, 4 * best.misfit)
        if hopeless or not isfinite(state.misfit + step):
            del history[best.iterations :]
            yield replace(best, ending="diverged")
            return
        scores = problem.objective(u), state.misfit, problem.r_factor(u), step
        seconds += perf_counter() - started
        history.append(Record(*scores, seconds, stage + solver.stage))
        best = state if state.misfit < best.misfit else best
        settled = u.iteration > solver.fully_at_work_from + _WINDOW
        if solver.is_done or (
            settled and _has_stalled(history, solver.settings.effective_tolerance)
        ):
            yield replace(state, ending="converged")
            return
        yield state


def _has_stalled(history: list[Record], tolerance: float) -> bool:
    recent = history[-_WINDOW - 1 :]
    misfits = [record.misfit for record in recent]
    one_stage = recent[0].stage == recent[-1].stage
    return one_stage and max(misfits) - min(misfits) < tolerance * misfits[-1]
