"""A result's error and resolution, from two halves of its scan that share no photon."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import fft

from napari_phebie.analysis.agreement import agreement_of, registered
from napari_phebie.analysis.noise import levels_of
from napari_phebie.analysis.ring_correlation import ring_correlation
from napari_phebie.backends.memory import MemoryPlan, plan_memory
from napari_phebie.fit.objective import Edge, Objective, Part
from napari_phebie.fit.optimiser import Optimiser
from napari_phebie.model.arrays import Complex
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.estimate import Estimate, typical_dose
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.physics.priors import Priors
from napari_phebie.run.backends import open_backend
from napari_phebie.run.moment import with_verdict
from napari_phebie.run.splitting import Half, split
from napari_phebie.solvers.problem import Problem
from napari_phebie.terms.flux import Flux
from napari_phebie.terms.stage import Positions, StageMatrix

_FEWEST_STEPS, _MOST_STEPS = 8, 24
"""Between these, half as many as the run took. More change the error by a few percent."""
_FORGOTTEN = 3
"""Times the picture's noise: how much of every Fourier coefficient a half must find again."""
_OF_THE_SMOOTHING = 0.4
"""With less of it, the halves show what it has taken from the picture."""
_UNTESTED = (Positions, StageMatrix, Flux)
"""Flaws that distort both halves alike. If the run did not look for them, the halves do."""
_ACTIVITY = "Measuring the error"
_NOT_MEASURED = "The error could not be measured."


def with_error(
    result: Result, scan: Scan, examined: Examined, progress: Progress = silent
) -> Result:
    """With a new verdict. If that fails, as for want of memory, a note says why."""
    progress(_ACTIVITY, 0)
    notes = tuple(note for note in result.notes if not note.startswith(_NOT_MEASURED))
    try:
        plan = plan_memory(scan, _for_a_half(result), len(result.probe), converts=True)
        measured = _measured(replace(result, notes=notes), examined, plan, progress)
    except CancelledError:
        raise
    except PhebieError as error:
        return replace(result, notes=(*notes, f"{_NOT_MEASURED} {error}"))
    return with_verdict(measured, scan, examined)


def _measured(result: Result, examined: Examined, plan: MemoryPlan, progress: Progress) -> Result:
    levels, lit = levels_of(result, examined, result.settings), result.lit_field()
    misfit = float(result.history["misfit"][-1])
    unexplained = levels.beyond_noise(misfit)
    scatter = max(misfit - unexplained, 0.1 * misfit) * np.nanmean(
        examined.scan.statistics.mean_frame
    )
    photon = max(4 * float(scatter), float(levels.are_counts), 1e-30)  # A root's variance is 1/4.
    halves, start, pictures = split(result, examined, photon), _forgetful(result, photon), []
    splits_photons = len(halves[0].which) == len(examined.scan)
    steps = _affordable_steps(result, splits_photons)
    for done, half in enumerate(halves):
        with closing(_refitted(start, half, result, examined, plan)) as fitting:
            for step in range(1, steps + 1):
                picture = next(fitting)
                progress(_ACTIVITY, (done + step / steps) / 2)
        pictures.append(registered(picture, result.object, lit))
    rings = ring_correlation(pictures[0], pictures[1], lit, result.pixel_m)
    cutoff_px = rings.cutoff * max(result.pixel_m or (1,)) if rings else 0.5
    agreement = agreement_of(result, pictures, cutoff_px, unexplained, splits_photons)
    return replace(result, agreement=agreement, resolution=rings)


def _affordable_steps(result: Result, splits_photons: bool) -> int:
    """Steps are dearer if a half has every frame, or refines the positions."""
    if result.settings.solver != "auto":
        return _MOST_STEPS
    cost = (1 + splits_photons) * (1 if result.settings.chooses_model else 1.5)
    return int(np.clip(result.iterations / (2 * cost), _FEWEST_STEPS, _MOST_STEPS))


def _forgetful(result: Result, photon: float) -> Estimate:
    """Without any detail that noise could have made, so that no half inherits the other's.

    From an empty start, a half would need longer than the whole run took.
    """
    estimate, spectrum = result.estimate, fft.fft2(result.specimen, norm="ortho")
    cut = _FORGOTTEN * (photon / 2 / typical_dose(result.illumination())) ** 0.5
    spectrum *= np.maximum(1 - cut / (abs(spectrum) + 1e-30), 0)
    estimate = estimate.with_specimen(fft.ifft2(spectrum, norm="ortho").astype(np.complex64))
    return estimate.moved(smoothing=_OF_THE_SMOOTHING * estimate.smoothing)


def _for_a_half(result: Result) -> Settings:
    """An outline that both shared would agree whatever the data, and hide what it cuts off."""
    return result.settings.replace(solver="auto", object_support=(), probe_support=())


def _refitted(
    start: Estimate, half: Half, result: Result, examined: Examined, plan: MemoryPlan
) -> Generator[Complex, None, None]:
    """The object after each step on it and the probe. The instrument stays as it was found."""
    settings, photons = _for_a_half(result), examined.scan.frames
    scan = examined.scan.subset(half.which, LazyFrames(photons.__getitem__, half.which))
    own, priors = examined._replace(measured=half.measured), Priors.of(settings, scan)
    with closing(open_backend(own, scan, settings, len(start.probe), plan)) as backend:
        backend.earlier = LazyFrames(examined.measured.__getitem__, half.which.clip(1) - 1)
        part = Part(Problem(backend, priors, settings, scan.statistics, scan.positions), scan)
        if not result.settings.chooses_model:
            part.setup.switched_on |= {one.setting for one in _UNTESTED}
            part.edge = Edge.SPARED if any(one.spares_edge for one in part.fitted) else part.edge
        optimiser = Optimiser(Objective([part]), plan.pairs)
        here = optimiser.objective.measured((start.of_frames(half.which),), retunes=False)
        while True:
            yield (here := optimiser.step(here)).estimates[0].object
