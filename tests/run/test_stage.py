"""The stage's coordinates, its motors' signs, and a result's twin."""

import h5py
import numpy as np
import pytest
import tifffile
from support import writers
from support.facilities import FRAMES, X, Y, opened
from support.scans import NEAR_FIELD, QUICK, distance, simulated

from napari_phebie import (
    PhebieError,
    Scan,
    Settings,
    Shape,
    load_result,
    load_scan,
    predict,
    reconstruct,
    rms_errors,
    save_scan,
)
from napari_phebie.gui.plugin import get_reader
from napari_phebie.model.shapes import rasterise
from napari_phebie.run.twin import twin_of

TRANSLATION = "entry_1/sample_1/geometry_1/translation"
SHORT = Settings(solver="phebie-2", iterations=2, defocus_px=9)
AWAY = np.array([2.82e-6, -12.5e-3, 0])


def translations(path):
    with h5py.File(path) as file:
        return file[TRANSLATION][()]


@pytest.fixture
def tile(tmp_path):
    return writers.cxi(tmp_path, {TRANSLATION: writers.XYZ + AWAY})


@pytest.mark.parametrize("choices", [{}, {"crop": 24}, {"transpose": True}, {"scan_scale": 1.1}])
def test_results_and_prepared_scans_keep_the_stages_coordinates(tile, tmp_path, choices):
    reconstruct(load_scan(tile), SHORT.replace(**choices)).save(tmp_path / "result.cxi")
    load_result(tmp_path / "result.cxi").save(tmp_path / "again.cxi")
    save_scan(load_scan(tile, Settings(**choices)), tmp_path / "prepared.cxi")
    for name in ("again.cxi", "prepared.cxi"):
        np.testing.assert_allclose(translations(tmp_path / name), writers.XYZ + AWAY, atol=1e-12)


def test_a_turned_scan_keeps_its_middle(tile):
    result = reconstruct(load_scan(tile), SHORT.replace(scan_angle_deg=20))
    middle = result.stage_positions.mean(axis=0) * result.pixel_m
    np.testing.assert_allclose(middle, (writers.XYZ + AWAY).mean(axis=0)[1::-1], atol=1e-12)


def test_exports_and_layers_keep_them(phebie, tile, tmp_path):
    (result := reconstruct(load_scan(tile), SHORT)).save(path := tmp_path / "result.cxi")
    first = (writers.XYZ + AWAY)[0, 1::-1]
    for ending in ("npz", "tif"):
        phebie("export", path, "-o", tmp_path / f"a.{ending}", "--crop-to-lit")
    with np.load(tmp_path / "a.npz") as arrays:
        on_stage = (arrays["positions"][0] + arrays["origin_px"]) * arrays["pixel_m"]
        beam = arrays["positions"][0] + np.array(result.probe.shape[1:]) // 2
    np.testing.assert_allclose(on_stage, first, atol=1e-12)
    with tifffile.TiffFile(tmp_path / "a_object_phase.tif") as tiff:
        origin = [tiff.imagej_metadata[key] for key in ("yorigin", "xorigin")]
    np.testing.assert_allclose((beam - origin) * result.pixel_m, first, atol=1e-12)
    look = next(look for _, look, _ in get_reader(str(path))(str(path)) if "Object" in look["name"])
    whole = result.positions[0] + np.array(result.probe.shape[1:]) // 2
    np.testing.assert_allclose(whole * look["scale"] + look["translate"], 1e6 * first, atol=1e-6)
    assert "Y -1249" in phebie("info", path)[1]


NANOMAX = {
    "entry/measurement/eiger/frames": FRAMES,
    "entry/measurement/sx": X,
    "entry/measurement/sy": Y,
}
ID13 = {"1.1/measurement/eiger": FRAMES, "1.1/measurement/nnp2": X, "1.1/measurement/nnp3": Y}
OTHER_BLISS = {"1.1/measurement/eiger": FRAMES} | {
    f"1.1/measurement/{name}": (values, "um") for name, values in (("samx", X), ("samy", Y))
}


@pytest.mark.parametrize(
    ("contents", "given", "signs", "words"),
    [
        (NANOMAX, {}, (-1, -1), "as ptypy does. Ptychodus negates neither."),
        (NANOMAX, {"negate_x": False}, (1, 1), "nanomax. If the phase"),
        (NANOMAX, {"negate_y": True}, (-1, 1), "nanomax. If the phase"),
        (ID13, {}, (1, -1), "as PyNX does for ID13"),
        (OTHER_BLISS, {}, (1, 1), "signs are assumed"),
    ],
)
def test_a_preset_gives_the_signs_of_its_own_motors(tmp_path, contents, given, signs, words):
    scan = opened(writers.hdf5(tmp_path / "a.h5", contents), **given)
    found = scan.stage_positions * scan.pixel_m * 1e6
    np.testing.assert_allclose(found, np.column_stack([Y, X]) * signs, atol=1e-9)
    assert words in scan.notes[0]


def test_a_twin_fits_as_well_and_is_what_reversed_motors_give(phebie, scan_file, tmp_path):
    support = (Shape.ellipse((20, 26), (22, 20)),)
    terms = {"modes": 2, "varying_probe": 3, "refine_positions": True, "inertia": True}
    settings = QUICK.replace(iterations=12, probe_support=support, **terms)
    (result := reconstruct(scan := load_scan(scan_file), settings)).save(tmp_path / "a.cxi")
    printed = phebie("twin", tmp_path / "a.cxi", "-o", tmp_path / "twin.cxi")[1]
    assert "--negate-x --negate-y" in printed
    twin = load_result(tmp_path / "twin.cxi")
    assert distance(predict(twin, scan), predict(result, scan)) < 2e-3
    np.testing.assert_allclose(
        translations(tmp_path / "twin.cxi"), -translations(tmp_path / "a.cxi")
    )
    assert not twin.probe[:, ~rasterise(twin.settings.probe_support, (48, 48))].any()
    words = ("--continue-from", tmp_path / "twin.cxi", "--iterations", 1)
    assert phebie("reconstruct", scan_file, "-o", tmp_path / "b.cxi", *words)[0] == 0
    before, after = load_result(tmp_path / "b.cxi").history["misfit"][-2:]
    assert 0.8 * before < after < before
    again = twin_of(twin)
    np.testing.assert_array_equal(again.object, result.object)
    assert again.notes == result.notes


def test_the_twin_mends_a_scan_whose_motors_are_both_reversed():
    true = simulated()
    wrong = Scan.from_arrays(true.frames, -true.positions, geometry=true.geometry, truth=true.truth)
    result = reconstruct(wrong, Settings(instrument="ideal", iterations=30))
    assert rms_errors(twin_of(result), wrong).object < 0.05


def test_holograms_have_no_twin():
    scan = Scan.from_arrays(FRAMES, np.column_stack([Y, X]) * 9, geometry=NEAR_FIELD)
    with pytest.raises(PhebieError, match="Holograms tell the sign"):
        twin_of(reconstruct(scan, Settings(solver="phebie-2", iterations=1)))
