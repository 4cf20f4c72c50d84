"""Moves that no step makes: among estimates that fit equally well, and out of a false valley."""

from collections.abc import Iterator

from napari_phebie.fit.bend import without_bend
from napari_phebie.fit.levelling import levelled
from napari_phebie.fit.model_selection import ModelSelection
from napari_phebie.fit.objective import Part
from napari_phebie.fit.outliers import searched
from napari_phebie.fit.raster import raster_pitch, without_grid
from napari_phebie.fit.slips import without_slip
from napari_phebie.fit.sweeps import BOLD, swept
from napari_phebie.fit.vortices import without_vortices
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.gauge import recentred
from napari_phebie.terms.stage import Positions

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


def detrended(part: Part, estimate: Estimate) -> Estimate:
    """Or `estimate` itself, if no drifting beam has left a trend in its object."""
    problem, terms = part.problem, part.setup.switched_on
    if not (problem.may_shift and problem.may_rescale) or part.setup.shared or estimate.is_thick:
        return estimate
    drifts = len(estimate.probe_variations) or estimate.beam_tilts.size
    estimate = without_bend(estimate) if drifts and "descan" not in terms else estimate
    return levelled(estimate) if "intensities" in terms else estimate


def from_vortices(_: ModelSelection, estimate: Estimate, _seed: int) -> Iterator[Estimate]:
    yield from filter(None, [without_vortices(estimate)])


def from_a_slip(selection: ModelSelection, estimate: Estimate, _seed: int) -> Iterator[Estimate]:
    may_move = selection.admits(Positions.setting) and not estimate.is_thick
    if may_move and (joined := without_slip(selection.part, estimate)):
        selection.admit(Positions.setting)
        yield joined


def from_a_poor_fit(selection: ModelSelection, estimate: Estimate, seed: int) -> Iterator[Estimate]:
    """Places that may soon fit better."""
    part = selection.part
    settings = part.setup.settings
    if "refine_positions" in part.setup.switched_on:
        yield searched(part, estimate)
    is_plain = not (estimate.is_thick or estimate.beam_tilts.size)
    may_sweep = is_plain and settings.chooses_model and not settings.fix_probe
    if may_sweep and (shaken := swept(part.problem, estimate, [BOLD] * _BOLD_SWEEPS, seed)):
        yield shaken
