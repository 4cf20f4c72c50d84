"""A drifting beam on a raster, against a bend in the specimen's phase."""

import numpy as np
import pytest
from support.scans import distance, simulated

from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.fit.bend import without_bend
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.forward import ForwardModel


def bent(scan, tilt):
    """The truth, with a bend along the rows, and a beam that tilts to and fro across them."""
    truth = scan.truth
    rows = np.linspace(-1, 1, len(truth.object))[:, None]
    obj = (truth.object * np.exp(1.5j * rows**2)).astype(np.complex64)
    offsets = (np.indices((48, 48)) - 24).astype(np.float32)
    variations = truth.probe[0] * np.array([*offsets, (offsets**2).sum(axis=0)])
    weights = np.zeros((len(scan), 3), np.complex64)
    weights[:, 1] = 1j * tilt * np.sin(np.linspace(0, 2 * np.pi, len(scan)))
    steady = Estimate.steady(truth.probe, obj, truth.positions)
    return steady.moved(probe_variations=variations, variation_weights=weights)


def test_the_bend_goes_to_the_beam_and_the_frames_stay():
    scan = simulated(path="raster", specimen="chip")
    before = bent(scan, tilt=0.015)
    after = without_bend(before)
    with_bend, without = (errors_from_truth(one, scan.truth).object for one in (before, after))
    assert without < with_bend / 3
    model, frames = ForwardModel.of(scan.geometry, (48, 48)), np.arange(0, 100, 9)
    same, unbent = model.predict(before, frames), before.moved(object=after.object)
    left, whole = (distance(model.predict(one, frames), same) for one in (after, unbent))
    assert left < whole / 3


@pytest.mark.parametrize(("path", "tilt"), [("spiral", 0.015), ("raster", 0)])
def test_a_bend_that_no_drift_can_explain_is_the_specimens(path, tilt):
    estimate = bent(simulated(path=path, specimen="chip"), tilt)
    assert without_bend(estimate) is estimate
