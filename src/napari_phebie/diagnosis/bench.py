"""Models are fitted to part of a scan, and scored on pixels that are hidden from the fit."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from napari_phebie.analysis.noise import Levels, levels_of
from napari_phebie.backends.base import OBJECTIVE, Backend, Regime, Steps
from napari_phebie.backends.local import local_backend
from napari_phebie.backends.memory import plan_memory
from napari_phebie.initialise.instrument import with_terms
from napari_phebie.machine.resources import thread_count
from napari_phebie.model.arrays import Indices, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.readout import Examined, split_off
from napari_phebie.model.scan import Frames
from napari_phebie.model.settings import Settings
from napari_phebie.physics.constraints import ObjectSet, ProbeSet
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.priors import Priors, penalties_of
from napari_phebie.solvers import auto_solver
from napari_phebie.solvers.gauge import recentred, with_brightest_at_one
from napari_phebie.solvers.problem import Problem

_HIDDEN = 0.04
_WORST_FRAMES = 0.06
"""The share that is not scored, since a frame may be wild and not yet known to be."""
_MOST_PIXELS_HELD = 1 << 20
_SMOOTHING = 0.12
"""In place of a strength that is yet to be chosen."""
_SWEEPS, _BOLD = 24, Steps(probe_step=1.0, object_step=1.0, probe_mix=0.5, object_mix=0.5)
_AGE = 100
"""A fit that goes on from another is past the solver's early schedules."""


@dataclass(frozen=True, eq=False)
class Fit:
    settings: Settings
    estimate: Estimate
    recorded: Real
    """The stage's positions, on the grid of `estimate`."""
    score: float = np.inf
    """The likelihood's cost at hidden pixels, scaled to compare with a misfit."""
    objective: float = np.inf
    misfit: float = np.inf

    def asking(self, **changes: object) -> "Fit":
        return replace(self, settings=self.settings.replace(**changes))


Fitting = Generator[Estimate, None, Fit]


class Bench:
    def __init__(self, whole: Examined, which: Indices, settings: Settings, steps: float) -> None:
        """No fit is begun once all have taken `steps`. Steps of a richer probe count for more."""
        self.which, self.steps_left, self._whole, self._seed = which, steps, whole, settings.seed
        self._holds = len(which) * prod(whole.scan.frame_size) <= _MOST_PIXELS_HELD
        self.examined = whole._replace(
            scan=whole.scan.subset(which, LazyFrames(whole.scan.frames.__getitem__, which)),
            measured=LazyFrames(whole.measured.__getitem__, which),
            struck_pixels=whole.struck_pixels[which],
            wild_frames=whole.wild_frames[which],
        )
        self._shown, self._hidden = self._split(hidden=False), self._split(hidden=True)

    def fit(self, start: Fit, steps: int, fresh: bool = False, shaken: bool = False) -> Fitting:
        """Yields the estimate after each step. A `fresh` start has only a probe.

        A `shaken` one first takes bold sweeps, which leave a plateau that steps would crawl along.
        """
        settings, part = start.settings, self.examined.scan
        smoothing = _SMOOTHING if settings.smoothing == "auto" else settings.smoothing
        settings = settings.replace(smoothing=smoothing, warmup=int(fresh))
        estimate = with_terms(start.estimate, self.examined, settings)
        modes = len(estimate.probe)
        objects = ObjectSet.of(settings.replace(object_support=()), size_of(estimate.object))
        priors = Priors(
            ProbeSet.of(settings, part.frame_size),
            objects,
            penalties_of(settings, self._whole.scan),
        )
        first = 0 if fresh else _AGE
        keeps = plan_memory(self._whole.scan, settings, modes, converts=True).keeps_exit_waves
        regime = Regime(thread_count(settings), bool(settings.refine_positions), keeps)
        with closing(self._backend(self._shown, settings, regime)) as backend:
            if shaken and not (settings.fix_probe or estimate.is_thick):
                estimate = yield from self._shaken(estimate, backend, priors)
            since = {"solver": first, "warmup": first - 10 * (not fresh)}
            problem = Problem(
                backend,
                priors,
                settings.replace(find_bad_pixels=False),
                part.statistics,
                start.recorded,
                since,
            )
            solver, u = auto_solver(problem, sweeps_first=fresh), problem.point_at(estimate, first)
            for _ in range(steps if self.steps_left > 0 else 0):
                u = replace(solver.step(u).moved(), iteration=u.iteration + 1)
                self.steps_left -= modes * settings.slice_count + (settings.basis_probes - 1) / 6
                yield u.estimate
        score = self._score(u.estimate, settings, Regime(regime.threads, keeps_exit_waves=keeps))
        scores = score, u.sums.total(OBJECTIVE), problem.misfit(u)
        return Fit(start.settings, u.estimate, start.recorded, *scores)

    def levels(self, fit: Fit) -> Levels:
        return levels_of(fit.estimate, self.examined, fit.settings)

    def _shaken(
        self, start: Estimate, backend: Backend, priors: Priors
    ) -> Generator[Estimate, None, Estimate]:
        rng, estimate = np.random.default_rng(self._seed), start
        for _ in range(_SWEEPS):
            estimate = backend.sweep(estimate, rng.permutation(len(self.which)), _BOLD, priors)
            if not (np.isfinite(estimate.probe).all() and np.isfinite(estimate.object).all()):
                return start
            if backend.model.propagator.has_compact_probe and not priors.probe_set.fixes_shift:
                estimate = recentred(estimate)
            self.steps_left -= 1
            yield estimate
        return estimate if priors.object_set.fixes_scale else with_brightest_at_one(estimate)

    def _score(self, estimate: Estimate, settings: Settings, regime: Regime) -> float:
        every = estimate.moved(left_out=np.zeros_like(estimate.left_out))
        with closing(self._backend(self._hidden, settings, regime)) as backend:
            costs = np.sort(backend.update_exit_waves(every).table[:, OBJECTIVE])
        kept = costs[: len(costs) - max(round(_WORST_FRAMES * len(costs)), 1)]
        counts = np.median(self.examined.scan.statistics.counts)
        return float(np.nan_to_num(kept.mean() / (_HIDDEN * counts), nan=np.inf))

    def _backend(self, frames: Frames, settings: Settings, regime: Regime) -> Backend:
        scan, variance = self.examined.scan, self.examined.readout.read_variance
        return local_backend(
            frames, ForwardModel.of(scan.geometry, scan.frame_size, settings, variance), regime
        )

    def _split(self, hidden: bool) -> Frames:
        def make(which: Indices) -> Real:
            return split_off(self._whole.measured[which], which, _HIDDEN, self._seed, hidden)

        frames = LazyFrames(make, self.which)
        return frames[:] if self._holds else frames
