"""Moves that no step makes: among estimates that fit equally well, and out of a false valley."""

from collections.abc import Iterator

from napari_phebie.fit.bend import without_bend
from napari_phebie.fit.objective import Part
from napari_phebie.fit.raster import raster_pitch, without_grid
from napari_phebie.fit.sweeps import BOLD, swept
from napari_phebie.fit.vortices import without_vortices
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.gauge import recentred

_BOLD_SWEEPS = 12


def regauged(part: Part, estimate: Estimate, rounds: int) -> Estimate:
    """Or `estimate` itself. It costs the optimiser its history, so it is done only when needed."""
    problem = part.problem
    if part.setup.shared:
        return estimate
    estimate = recentred(estimate) if problem.may_shift and rounds.bit_count() < 2 else estimate
    if estimate.is_thick or not problem.may_rescale:
        return estimate
    if rounds in (0, 2) and (pitch := raster_pitch(problem.recorded_positions)):
        return without_grid(estimate, pitch)
    return estimate


def unbent(part: Part, estimate: Estimate) -> Estimate:
    """Or `estimate` itself, if no drifting beam has left a bend in it."""
    problem, drifts = part.problem, len(estimate.probe_variations) or estimate.beam_tilts.size
    is_free = (
        problem.may_shift and problem.may_rescale and not (part.setup.shared or estimate.is_thick)
    )
    return (
        without_bend(estimate)
        if drifts and is_free and "descan" not in part.setup.switched_on
        else estimate
    )


def leaps_from(part: Part, estimate: Estimate, seed: int, is_poor: bool) -> Iterator[Estimate]:
    """Places that may soon fit better."""
    if healed := without_vortices(estimate):
        yield healed
    settings = part.setup.settings
    may_sweep = settings.chooses_model and not (
        settings.fix_probe or estimate.is_thick or estimate.beam_tilts.size
    )
    if (
        is_poor
        and may_sweep
        and (shaken := swept(part.problem, estimate, [BOLD] * _BOLD_SWEEPS, seed))
    ):
        yield shaken
