"""A specimen that slips in the middle of a scan."""

from dataclasses import replace

import numpy as np
import pytest
from support.fits import fit_of, stepped, truth_of
from support.scans import simulated

from napari_phebie import Settings
from napari_phebie.analysis.beam import distortion
from napari_phebie.fit.slips import without_slip

SMALL = {"frame_size": 32, "frames": 100, "step_px": 3, "defocus_um": 900, "photons": 1e6}


def joined(scan, positions):
    """After a short fit at the wrong `positions`."""
    start = truth_of(scan).moved(positions=positions)
    with fit_of([replace(scan, positions=positions)], Settings(instrument="ideal")) as fit:
        return without_slip(*fit.objective.parts, *stepped(fit, fit.start((start,)), 5).estimates)


@pytest.mark.parametrize(
    ("path", "moment", "shift"), [("raster", 37, (4, -3)), ("spiral", 60, (-2, 5))]
)
def test_the_moment_and_the_size_are_found(path, moment, shift):
    scan = simulated(**SMALL, path=path, specimen="diatoms")
    wrong = scan.positions + np.outer(np.arange(len(scan)) >= moment, shift)
    errors = joined(scan, wrong).positions - scan.positions
    assert np.mean(abs(errors - np.median(errors, axis=0)).max(axis=1) <= 1) > 0.97


def test_a_jump_in_the_flux_is_no_slip():
    scan = simulated(**SMALL, specimen="chip", phase_shift_rad=0.3, absorption=0.0)
    fluxes = np.where(np.arange(len(scan)) < 55, 0.7, 1.2).astype("f4")
    assert joined(replace(scan, frames=scan.frames * fluxes[:, None, None]), scan.positions) is None


def test_a_slip_is_not_taken_for_a_scale():
    stated = np.indices((15, 15)).reshape(2, -1).T * 5.0
    jitter = np.random.default_rng(0).normal(0, 0.05, stated.shape)
    moves = distortion(stated, 1.02 * stated + np.outer(np.arange(225) >= 140, (6, -2)) + jitter)
    assert (moves.scale, moves.slip_px, moves.slip_at) == pytest.approx((1.02, 40**0.5, 140), 0.005)
    assert moves.irregular_px < 0.1
    assert distortion(stated, stated + 20 * jitter).slip_px == 0
