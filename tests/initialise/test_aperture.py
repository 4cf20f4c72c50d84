"""A diffraction pattern taken in vacuum, given as `probe_from`."""

import numpy as np
import pytest
import tifffile
from support.microscopes import mib
from support.scans import simulated

from napari_phebie import PhebieError, Settings, load_scan, reconstruct, rms_errors
from napari_phebie.initialise.start import starting_estimate
from napari_phebie.physics.waves import to_far_field
from napari_phebie.prepare.examination import examine

SCAN = simulated()
VACUUM = abs(to_far_field(SCAN.truth.probe[0])) ** 2


def start_from(path, scan=SCAN, **choices):
    settings = Settings(probe_from=path, **choices)
    return starting_estimate(examine(scan, settings), settings)


def far_field(start):
    pattern = abs(to_far_field(start.estimate.probe[0])) ** 2
    return pattern / pattern.sum()


@pytest.mark.parametrize("form", ["floats", "stack", "tiff", "merlin", "uncropped"])
def test_it_is_the_aperture_in_any_form(tmp_path, form):
    counts, path = np.rint(VACUUM * 3000 / VACUUM.max()).astype("u2"), tmp_path / "vacuum.npy"
    arrays = {"stack": np.array([counts] * 40), "uncropped": np.pad(VACUUM, ((3, 9), (8, 8)))}
    np.save(path, arrays.get(form, VACUUM))
    if form == "tiff":
        tifffile.imwrite(path := tmp_path / "vacuum.tif", counts)
    if form == "merlin":
        path = mib(tmp_path / "vacuum.mib", counts[None], bits=16, depth=12)
    start = start_from(path)
    assert abs(far_field(start) - VACUUM / VACUUM.sum()).sum() < 0.02
    assert f"the pattern in {path.name} as the aperture, with the specimen" in start.notes[0]


def test_its_defocus_is_found_or_given(tmp_path):
    np.save(path := tmp_path / "vacuum.npy", VACUUM)
    result = reconstruct(SCAN, Settings(probe_from=path, instrument="ideal", iterations=30))
    assert rms_errors(result, SCAN).object < 0.03
    held = reconstruct(
        SCAN, Settings(solver="phebie-2", probe_from=path, defocus_um=1000, iterations=1)
    )
    assert held.notes == (
        "Started from the pattern in vacuum.npy as the aperture, with the given defocus.",
    )


def test_it_is_prepared_as_the_frames_are(scan_file, tmp_path):
    lopsided = VACUUM * np.linspace(0.6, 1.4, 48)[:, None]
    np.save(path := tmp_path / "vacuum.npy", lopsided)
    scan = load_scan(scan_file, Settings(crop=40, centre=(24, 24), transpose=True))
    expected = lopsided[4:44, 4:44].T
    found = far_field(start_from(path, scan, defocus_px=10))
    np.testing.assert_allclose(found, expected / expected.sum(), atol=1e-6)


def test_real_numbers_may_still_be_a_probe(tmp_path):
    scan = simulated(probe="pinhole", defocus_um=0)
    np.save(path := tmp_path / "disc.npy", abs(scan.truth.probe[0]))
    assert start_from(path, scan).notes == ["Started from the probe in disc.npy."]


def test_a_picture_of_something_else_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "cat.tif", np.random.default_rng(0).random((48, 48)))
    with pytest.raises(PhebieError, match="does not show the beam"):
        start_from(path)
