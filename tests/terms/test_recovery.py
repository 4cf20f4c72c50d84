"""Each term alone, from the true probe and object: its score test, and what it then finds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support.fits import fit_of, stepped, truth_of
from support.scans import distance, simulated

from napari_phebie import Settings
from napari_phebie.physics.drift import drift_of
from napari_phebie.physics.illumination import illuminate
from napari_phebie.terms import forward_model
from napari_phebie.terms.pointing import Descan

SCAN = simulated(
    frame_size=32, frames=64, step_px=3, defocus_um=900, specimen="diatoms", photons=1e6
)
TRUTH, RNG, TIME = truth_of(SCAN), np.random.default_rng(0), np.linspace(-1, 1, len(SCAN))
OFFSETS = SCAN.positions - SCAN.positions.mean(axis=0)


def measured(estimate, spoil=lambda photons: photons):
    model = forward_model(SCAN.geometry, SCAN.frame_size, Settings())
    photons = spoil(model.predict(estimate, range(len(SCAN))).astype(float))
    return replace(SCAN, frames=np.random.default_rng(1).poisson(photons).astype("f4"))


def zoomed(photons, by):
    places = (np.indices(photons.shape[1:]) - 16) / by + 16
    return np.array([ndimage.map_coordinates(one, places).clip(0) for one in photons]) / by**2


def with_afterglow(photons):
    for index in range(len(photons)):
        photons[index] += 0.08 * photons[max(index - 1, 0)]
    return photons


GAINS = np.exp(RNG.normal(0, 0.08, SCAN.frame_size))
IN_THE_BEAM = SCAN.statistics.mean_frame > 1000
OF_THE_DETECTOR = {
    "dead_time": (lambda n: n / (1 + 2e-5 * n), "dead_time", 2e-5),
    "fit_threshold": (lambda n: n * (n > 20), "threshold", 20),
    "afterglow": (with_afterglow, "afterglow", 0.08),
    "bandwidth": (lambda n: (zoomed(n, 0.96) + zoomed(n, 1.04)) / 2, "bandwidth", 0.04),
}
OF_EACH_FRAME = {
    "intensities": (
        "beam_amplitudes",
        np.exp(0.1 * np.sign(np.sin(5 * TIME)) + RNG.normal(0, 0.01, len(SCAN))),
    ),
    "pointing_drift": ("beam_tilts", 0.03 * np.column_stack([np.sin(4 * TIME), TIME])),
    "focus_drift": ("beam_defocus", 6 * np.column_stack([TIME, TIME])),
    "refine_positions": ("positions", SCAN.positions + RNG.normal(0, 0.3, (len(SCAN), 2))),
    "stage_matrix": ("positions", SCAN.positions + OFFSETS @ [[0.03, 0.02], [0, -0.02]]),
}


def most_promising(scan):
    with fit_of([scan], Settings(noise="poisson")) as fit:
        here = stepped(fit, fit.start((TRUTH,)), 4)
        promises = fit.selections[0].promises(*fit.objective.samples(here.estimates))
    return max(promises, key=promises.get).setting if promises else None


def fitted(scan, steps=30, **asked):
    with fit_of([scan], Settings(instrument="ideal", noise="poisson", **asked)) as fit:
        return stepped(fit, fit.start((TRUTH,)), steps).estimates[0]


def test_a_flawless_scan_promises_nothing():
    assert most_promising(measured(TRUTH)) is None


@pytest.mark.parametrize("setting", OF_THE_DETECTOR)
def test_a_number_of_the_detector(setting):
    spoil, name, value = OF_THE_DETECTOR[setting]
    scan = measured(TRUTH, spoil)
    assert most_promising(scan) in (setting, *["detector_blur"] * (setting == "bandwidth"))
    assert fitted(scan, **{setting: True}).response[name] == pytest.approx(value, rel=0.2)


def test_a_flat_field():
    scan = measured(TRUTH, lambda n: n * GAINS)
    assert most_promising(scan) == "fit_flat_field"
    found = np.log(fitted(scan, 60, fit_flat_field=True).response["flat_field"])
    assert distance(found[IN_THE_BEAM], np.log(GAINS)[IN_THE_BEAM]) < 0.35


@pytest.mark.parametrize("setting", OF_EACH_FRAME)
def test_what_changes_from_frame_to_frame(setting):
    name, values = OF_EACH_FRAME[setting]
    scan = measured(TRUTH.moved(**{name: values}))
    assert most_promising(scan) == setting
    found = fitted(scan, **{setting: "fit" if setting == "intensities" else True}).blocks[name]
    stated = SCAN.positions if name == "positions" else 0
    errors, flaws = (one - one.mean(axis=0) for one in (found - values, values - stated))
    assert np.linalg.norm(errors) < 0.2 * np.linalg.norm(flaws)


def test_an_absent_flaw_shrinks_far_below_its_noise():
    found = fitted(measured(TRUTH), 18, intensities="fit").beam_amplitudes
    assert found.std() < 0.3 * 0.5 / np.sqrt(SCAN.statistics.counts.mean())


def test_a_descan_takes_a_bowl_from_the_object_and_changes_no_frame():
    radii = np.hypot(
        *(np.indices(SCAN.object_size) - np.array(SCAN.object_size)[:, None, None] / 2)
    )
    bowled = TRUTH.with_object_times(np.exp(0.5j * 0.02 * radii**2).astype("c8"))
    with fit_of([scan := measured(bowled)], Settings(descan=True)) as fit:
        (part,) = fit.objective.parts
        flat = Descan(part.setup).started(bowled)
    np.testing.assert_allclose(flat.beam_tilts, 0.02 * OFFSETS, atol=0.03)
    assert distance(measured(flat).frames, scan.frames) < 0.03


def test_eigenprobes_that_tilt_or_defocus_are_read_as_that():
    drifts = (OF_EACH_FRAME["pointing_drift"], OF_EACH_FRAME["focus_drift"])
    drifting = TRUTH.moved(**{name: 0.1 * values for name, values in drifts})
    beams = illuminate(drifting, np.zeros_like(TRUTH.positions))[:, 0] - TRUTH.probe
    weights, sizes, shapes = np.linalg.svd(beams.reshape(len(beams), -1), full_matrices=False)
    mixing = TRUTH.moved(
        probe_variations=shapes[:4].reshape(4, *beams.shape[1:]),
        variation_weights=(weights * sizes)[:, :4],
    )
    found, true = drift_of(mixing), drift_of(drifting)
    assert distance(found.tilts, true.tilts) < 0.05
    assert distance(found.defocus, true.defocus) < 0.05
    assert abs(found.shape).max() < 0.05 * abs(beams).max() / abs(TRUTH.probe).max()
