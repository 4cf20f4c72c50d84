"""Where a run begins: afresh, or from a result, as far as changed settings leave that valid."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.initialise.instrument import with_terms
from napari_phebie.initialise.trials import starting_amplitudes
from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.physics.placement import nearest_pixels
from napari_phebie.solvers.base import Memory

UNROUNDED = "unrounded_positions"
_NO_LONGER_CHOSEN = ("instrument", "tolerance")
"""In results of formats 2 and 3 they only recorded how far the search had come."""


class Beginning(NamedTuple):
    estimate: Estimate
    memory: Memory
    """What an earlier run of these settings left, or else only what `lasting` keeps."""

    @property
    def lasting(self) -> Memory:
        """What is saved beside the solver's own memory."""
        return {key: values for key, values in self.memory.items() if key == UNROUNDED}


def afresh(estimate: Estimate, examined: Examined, settings: Settings) -> Beginning:
    """With the modes and terms that are asked for, and positions that the solver can use."""
    memory, estimate = {}, with_terms(estimate, examined, settings)
    if settings.rounds_positions:
        memory[UNROUNDED] = estimate.positions
        estimate = estimate.moved(positions=nearest_pixels(estimate.positions))
    return Beginning(estimate, memory)


def changes_solver(previous: Result, settings: Settings) -> bool:
    """If not, a run goes on as if it had never stopped."""
    return not settings.settled().agrees_with(
        previous.settings.settled(), ~(Effect.INCIDENTAL | Effect.PRIORS)
    )


def continuing(previous: Result, examined: Examined, settings: Settings) -> Beginning:
    scan = examined.scan
    if not previous.is_of(scan):
        raise PhebieError(
            f"That result is of another scan than {scan.name}, or of one prepared differently, so "
            "it cannot be continued. Start a new run, with probe_from and object_from to use what "
            "it found."
        )
    if not changes_solver(previous, settings):
        return Beginning(previous.estimate, previous.solver_memory)
    estimate = previous.estimate.moved(positions=_unrounded_positions(previous))
    if settings.settled().intensities not in (previous.settings.settled().intensities, "fit"):
        estimate = estimate.moved(beam_amplitudes=starting_amplitudes(scan, settings))
    if (ratio := previous.settings.gain / settings.gain) != 1:
        estimate = estimate.with_probe_changed(lambda probe: probe * ratio**0.5)
        estimate = estimate.moved(background=estimate.background * ratio)
    return afresh(estimate, examined, settings)


def inherited(previous: Result, settings: Settings) -> dict[str, Any]:
    """`auto`'s choices, as far as `settings` neither overrule them nor name another solver."""
    earlier = previous.settings.replace(solver=settings.solver)
    return {
        name: choice
        for name, choice in earlier.pick(earlier.chosen).items()
        if name not in _NO_LONGER_CHOSEN
        and getattr(settings, name) in (settings.describe()[name].default, choice)
    }


def held_since(legs: Sequence[tuple[int, Settings]], settings: Settings) -> dict[str, int]:
    """For each setting that once was otherwise, the iteration from which it has been as now."""
    since = {
        name: until for until, old in legs for name, now in settings if getattr(old, name) != now
    }
    if settings.warmup is None:  # The usual warm-up is only for the very start.
        since.pop("warmup", None)
    return since


def would_stop_at_once(previous: Result, settings: Settings) -> bool:
    return (
        previous.ending == "converged"
        and settings.agrees_with(previous.settings, ~Effect.INCIDENTAL)
        and settings.effective_tolerance == previous.settings.effective_tolerance
    )


def _unrounded_positions(result: Result) -> Real:
    """Release 0.1.0 did not keep them, but unless it refined them they are the scan's."""
    rounded = np.array_equal(result.positions, nearest_pixels(result.initial_positions))
    was_rounded = rounded and result.settings.rounds_positions
    usual = result.initial_positions if was_rounded else result.positions
    return result.solver_memory.get(UNROUNDED, usual)
