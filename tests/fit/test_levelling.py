"""A slow change of flux, against a trend in the specimen's absorption."""

import numpy as np
import pytest
from support.fits import truth_of
from support.scans import distance, simulated

from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.fit.levelling import levelled
from napari_phebie.physics.forward import ForwardModel


def with_wedge(truth):
    rows = np.arange(len(truth.object), dtype="f4")[:, None]
    return truth.with_object_times(np.exp(0.003 * (rows - rows.mean())))


def test_a_wedge_along_the_slow_axis_goes_to_the_beam_and_the_frames_stay():
    scan = simulated(path="raster", specimen="chip")
    before = with_wedge(truth_of(scan))
    after = levelled(before)
    wedged, level = (errors_from_truth(one, scan.truth).object for one in (before, after))
    assert level < wedged / 5  # A drift also changes a little along each line.
    model, frames = ForwardModel.of(scan.geometry, scan.frame_size), np.arange(0, 100, 9)
    assert distance(model.predict(after, frames), model.predict(before, frames)) < 0.01


@pytest.mark.parametrize("specimen", ["chip", "clouds", "diatoms", "star"])
@pytest.mark.parametrize("path", ["raster", "spiral"])
def test_a_specimen_keeps_its_own_absorption(specimen, path):
    truth = truth_of(simulated(path=path, specimen=specimen))
    assert levelled(truth) is truth


def test_a_wedge_that_does_not_follow_the_order_of_the_scan_is_the_specimens():
    truth = truth_of(simulated(path="raster", specimen="chip"))
    shuffled = with_wedge(truth).of_frames(np.random.default_rng(0).permutation(100))
    assert levelled(shuffled) is shuffled
