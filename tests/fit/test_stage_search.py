"""Places of the stage that steps alone do not reach."""

from dataclasses import replace

import numpy as np
from support.fits import fit_of, truth_of
from support.scans import simulated

from napari_phebie import Settings
from napari_phebie.backends.base import MISFIT
from napari_phebie.fit.outliers import screened, searched

SCAN = simulated(frame_size=32, frames=64, step_px=3, defocus_um=900, photons=1e6)
TRUTH, REFINING = truth_of(SCAN), Settings(instrument="ideal", refine_positions=True)


def test_every_frame_is_tried_around_its_place():
    errors = np.random.default_rng(0).uniform(-3, 3, (len(SCAN), 2))
    with fit_of([SCAN], REFINING) as fit:
        found = searched(*fit.objective.parts, TRUTH.moved(positions=SCAN.positions + errors))
    assert np.percentile(abs(found.positions - SCAN.positions), 80) < 0.75


def test_a_frame_that_has_wandered_far_is_brought_back():
    positions = SCAN.positions.copy()
    positions[[20, 41]] += (7, -6)
    with fit_of([SCAN], REFINING) as fit:
        here = fit.start((TRUTH.moved(positions=positions),))
        found = screened(*fit.objective.parts, *here.estimates, *here.slopes, rounds=0)
    np.testing.assert_allclose(found.positions, SCAN.positions, atol=0.5)


def test_a_spared_edge_counts_for_the_misfit_alone():
    frames = SCAN.frames.copy()
    frames[:, :2] += 500

    def evaluated(scan):
        with fit_of([scan], Settings(instrument="ideal")) as fit:
            fit.objective.parts[0].spares_edge = True
            return fit.start((TRUTH,))

    clean, spoilt = map(evaluated, (SCAN, replace(SCAN, frames=frames)))
    assert spoilt.value == clean.value
    np.testing.assert_array_equal(*(one.slopes[0].gradients["object"] for one in (clean, spoilt)))
    assert (spoilt.slopes[0].table[:, MISFIT] > 5 * clean.slopes[0].table[:, MISFIT]).all()
