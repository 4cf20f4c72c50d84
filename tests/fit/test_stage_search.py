"""Places of the stage that steps alone do not reach."""

from dataclasses import replace

import numpy as np
from support.fits import fit_of, stepped, truth_of
from support.scans import simulated

from napari_phebie import Settings
from napari_phebie.backends.base import MISFIT, OBJECTIVE
from napari_phebie.fit.objective import Edge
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


def test_a_spared_edge_counts_fully_for_the_misfit_alone():
    frames = SCAN.frames.copy()
    frames[:, :2] += 500

    def rises(edge):
        """Of the misfit and the objective, when the edge is spoilt."""
        tables = []
        for scan in (SCAN, replace(SCAN, frames=frames)):
            with fit_of([scan], Settings(instrument="ideal")) as fit:
                fit.objective.parts[0].edge = edge
                tables.append(fit.start((TRUTH,)).slopes[0].table[:, [MISFIT, OBJECTIVE]])
        return (tables[1] - tables[0]).sum(axis=0)

    np.testing.assert_allclose(rises(Edge.SPARED) / rises(Edge.COUNTS), (1, 0.01), rtol=1e-3)


def test_the_stage_stays_at_rest_once_the_edge_counts_again():
    start = TRUTH.moved(positions=SCAN.positions + np.random.default_rng(0).normal(0, 0.2, (64, 2)))
    with fit_of([SCAN], REFINING) as fit:
        fit.objective.parts[0].edge = Edge.BACK
        (end,) = stepped(fit, fit.start((start,)), 4).estimates
    np.testing.assert_array_equal(end.positions, start.positions)
    assert not np.array_equal(end.object, start.object)
