"""Files saved in each format version must open whole, for ever. Never regenerate these."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.scans import never_rises

from napari_phebie import Settings, Shape, load_result, load_scan, load_series, reconstruct
from napari_phebie.io.settings_files import read_settings

VERSION_1 = Path(__file__).parents[1] / "files" / "version_1"
VERSION_2 = VERSION_1.with_name("version_2")
SETTINGS = Settings(
    solver="phebie-2",
    iterations=4,
    inertia=True,
    modes=2,
    defocus_px=6,
    mask_runs=[(1, 2, 3)],
    object_bounds=(0.1, 1.5),
    probe_support=[Shape.ellipse((8, 8), (7, 6))],
)


def test_settings_of_version_1():
    assert read_settings(VERSION_1 / "settings.toml").pick(
        tuple(SETTINGS.changed())
    ) == SETTINGS.pick(tuple(SETTINGS.changed()))


def test_settings_of_version_1_add_nothing_unasked():
    assert read_settings(VERSION_1 / "result_of_auto.cxi").instrument == "ideal"
    assert read_settings(VERSION_1 / "settings.toml").instrument == "ideal"


def test_a_result_of_version_1():
    result = load_result(VERSION_1 / "result.cxi")
    assert result.settings == read_settings(VERSION_1 / "settings.toml")
    assert (result.probe.shape, result.positions.shape, result.iterations) == (
        (2, 16, 16),
        (9, 2),
        4,
    )
    assert result.detector_mask.sum() == 3
    assert result.pixel_m[0] == pytest.approx(1.7611e-7, rel=1e-4)
    scan = load_scan(VERSION_1 / "scan.cxi", result.settings)
    continued = reconstruct(scan, result.settings, start=result)
    unbroken = reconstruct(scan, result.settings.replace(iterations=8))
    np.testing.assert_allclose(continued.history["misfit"], unbroken.history["misfit"], rtol=1e-3)


def test_every_array_of_version_1_keeps_its_name(tmp_path):
    result = load_result(VERSION_1 / "result.cxi")
    scan = load_scan(VERSION_1 / "scan.cxi", result.settings)
    reconstruct(scan, result.settings).save(tmp_path / "new.cxi")
    with h5py.File(VERSION_1 / "result.cxi") as old, h5py.File(tmp_path / "new.cxi") as new:
        assert new["phebie_result_version"][()] == 6
        assert old.visit(lambda name: None if name in new else name) is None
        assert "entry_1/process_1/solver_memory/gains" in old


def test_an_auto_result_of_version_1_continues_without_a_rise():
    result = load_result(VERSION_1 / "result_of_auto.cxi")
    later = reconstruct(load_scan(VERSION_1 / "scan.cxi"), result.settings, start=result)
    assert never_rises(later)
    assert later.history["misfit"][-1] < result.history["misfit"][-1]
    assert later.iterations == 2 * result.iterations


def test_a_result_and_settings_of_version_2():
    result = load_result(VERSION_2 / "result.cxi")
    assert result.settings == read_settings(VERSION_2 / "settings.toml")
    assert (result.settings.noise, result.settings.varying_probe) == ("poisson", 3)
    assert (result.background.shape, result.variation_weights.shape) == ((16, 16), (25, 2))
    assert (result.readout.offset, result.smoothing, result.left_out.sum()) == (10, 0.05, 1)
    assert (result.asked.noise, result.verdict[0]) == (None, result.headline)
    assert {"frames", "blur"} <= {finding.cause for finding in result.findings}
    scan = load_scan(VERSION_2 / "scan.cxi")
    np.testing.assert_array_equal(result.example_frame, scan.frames[result.example_row])
    later = reconstruct(scan, result.settings.replace(iterations=1), start=result)
    assert later.history["misfit"][-1] == pytest.approx(result.history["misfit"][-1], 0.1)


def test_a_result_and_settings_of_version_3():
    folder = VERSION_1.with_name("version_3")
    result = load_result(folder / "result.cxi")
    assert result.settings == read_settings(folder / "settings.toml")
    assert (result.settings.voltage_kv, result.settings.slices, result.slices.shape[0]) == (
        200,
        2,
        2,
    )
    assert (result.geometry.electrons, result.geometry.distance_m) == (True, None)
    assert (*result.pixel_m, result.slice_spacing_m) == pytest.approx(
        (2e-11, 2e-11, 2e-9), rel=1e-6, abs=0
    )
    scan = load_scan(folder / "scan.npz", result.settings)
    later = reconstruct(scan, result.settings.replace(iterations=1), start=result)
    assert later.history["objective"][-1] == pytest.approx(result.history["objective"][-1], 0.3)


def test_signs_of_version_3_that_were_never_chosen_leave_the_choice_to_a_preset():
    settings = read_settings(VERSION_1.with_name("version_3") / "settings.toml")
    assert (settings.negate_x, settings.negate_y) == (None, None)


def test_a_result_and_settings_of_version_4():
    folder = VERSION_1.with_name("version_4")
    result = load_result(folder / "result.cxi")
    assert result.settings == read_settings(folder / "settings.toml")
    assert (result.settings.negate_x, result.settings.negate_y) == (True, False)
    np.testing.assert_allclose(result.stage_positions[[0, -1]], [(500, -90), (506, -96)])
    scan = load_scan(folder / "scan.npz", result.settings)
    later = reconstruct(scan, result.settings.replace(iterations=1), start=result)
    assert later.history["objective"][-1] < result.history["objective"][-1]


def test_a_stopped_fit_of_version_4_has_its_terms_and_goes_on():
    folder = VERSION_1.with_name("version_4")
    result = load_result(folder / "result_of_auto.cxi")
    assert (result.beam_tilts.shape, set(result.response)) == (
        result.positions.shape,
        {"dead_time"},
    )
    later = reconstruct(
        load_scan(folder / "scan.npz", result.settings), result.settings, start=result
    )
    assert never_rises(later)
    assert later.history["misfit"][-1] < result.history["misfit"][-1]


def test_a_result_and_settings_of_version_5():
    folder = VERSION_1.with_name("version_5")
    result = load_result(folder / "result.cxi")
    assert result.settings == read_settings(folder / "settings.toml")
    assert (result.settings.estimate_error, result.settings.fit_threshold) == (True, False)
    assert (result.grade, result.error) == ("good", pytest.approx(0.019837, abs=1e-6))
    assert (result.error_map.shape, result.resolution.cutoff) == (result.object.shape, 0.5)
    assert (result.findings[0].timeline, result.verdict[-1]) == ("Intensity", result.caveat)
    later = reconstruct(load_scan(folder / "scan.npz"), result.settings, start=result)
    assert later.error == pytest.approx(result.error, rel=0.3)


def test_a_result_and_settings_of_version_6():
    folder = VERSION_1.with_name("version_6")
    result = load_result(folder / "result.cxi")
    assert result.settings == read_settings(folder / "settings.toml")
    assert (result.settings.frame_limit, result.settings.follow_idle_s) == (20, 5)
    assert (result.look.unwrap, result.look.profile) == (True, (10, 10, 20, 22))
    assert result.is_of(load_scan(VERSION_1.with_name("version_5") / "scan.npz", result.settings))


def test_a_series_of_version_6():
    series = load_series(VERSION_1.with_name("version_6") / "series")
    assert (series.kind, series.values.tolist(), len(series.air)) == ("time", [0, 60], 1)
    assert (series.left_out.tolist(), len(series.stack)) == ([False, True], 2)
    assert series.results[1].iterations == 3


def test_earlier_formats_claim_no_error():
    for number in range(1, 5):
        result = load_result(VERSION_1.with_name(f"version_{number}") / "result.cxi")
        assert (result.error, result.error_map, result.grade) == (None, None, None)


def test_the_verdict_of_version_1_keeps_its_words_and_its_doubt(tmp_path):
    path = shutil.copy(VERSION_1 / "result.cxi", tmp_path)
    for lines, doubtful in (
        (["Misfit 0.1."], False),
        (["Misfit 0.1.", "Warning: poor fit."], True),
    ):
        with h5py.File(path, "r+") as file:
            run = file["entry_1/process_1/run"]
            run[()] = json.dumps(json.loads(run[()]) | {"verdict": lines})
        load_result(path).save(tmp_path / "again.cxi")
        for result in (load_result(path), load_result(tmp_path / "again.cxi")):
            assert (result.verdict, result.doubtful) == (tuple(lines), doubtful)
