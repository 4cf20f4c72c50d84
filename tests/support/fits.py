"""Fits of small scans, without a run around them."""

from contextlib import ExitStack, closing, contextmanager

import numpy as np

from napari_phebie import Settings
from napari_phebie.backends.base import Regime
from napari_phebie.backends.local import local_backend
from napari_phebie.fit.fit import Fit
from napari_phebie.fit.objective import Part
from napari_phebie.model.arrays import cut_out
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.priors import Priors
from napari_phebie.solvers.problem import Problem
from napari_phebie.terms import every_term, forward_model
from support.scans import noise


@contextmanager
def fit_of(scans, settings, backend=local_backend, shared=()):
    with ExitStack() as stack:
        parts = []
        for scan in scans:
            model, priors = (
                forward_model(scan.geometry, scan.frame_size, settings),
                Priors.of(settings, scan),
            )
            passes = stack.enter_context(closing(backend(scan.frames, model, Regime(2))))
            problem = Problem(passes, priors, settings, scan.statistics, scan.positions)
            parts.append(Part(problem, scan, shared))
        yield Fit(parts, pairs=8)


def with_every_unknown(scan, estimate, **choices):
    """Settings that ask for every term, and random values well within their bounds."""
    rng, size, count = np.random.default_rng(1), scan.frame_size, len(scan)
    asked = dict.fromkeys(filter(None, (term.setting for term in every_term())), True)
    asked |= {"modes": 2, "varying_probe": 3, "smoothing": "auto", "intensities": "fit"} | choices
    if choices["slices"] > 1:
        stack = np.array([estimate.object, np.roll(estimate.object, 3, axis=0)])
        estimate = estimate.with_specimen(stack).moved(slice_gap=np.array([3.0, 5.0]))
    response = {
        "flat_field": rng.uniform(0.8, 1.2, size).astype("f4"),
        "dead_time": np.array(0.1),
        "afterglow": np.array(0.3),
        "threshold": np.array(0.6),
    }
    return Settings(**asked, find_bad_frames=False), estimate.moved(
        probe_variations=0.3 * noise(rng, 2, *size),
        variation_weights=0.5 * noise(rng, count, 2),
        beam_tilts=rng.normal(0, 0.1, (count, 2)),
        beam_defocus=rng.normal(0, 1, (count, 1)) * (1, 1),
        background=rng.uniform(0.2, 1, size).astype("f4"),
        blur_px=np.array(0.9),
        left_out=np.arange(count) == 6,
        response=response | ({} if scan.geometry.near_field else {"bandwidth": np.array(0.06)}),
    )


def truth_of(scan):
    """As an estimate on the scan's own grid, at the positions that it states."""
    truth = scan.truth
    top, left = np.rint((truth.positions - scan.positions).mean(axis=0)).astype(int)
    return Estimate.steady(
        truth.probe, cut_out(truth.object, (top, left), scan.object_size, 1), scan.positions
    )


def stepped(fit, here, steps):
    for _ in range(steps):
        here = fit.step(here)
    return here
