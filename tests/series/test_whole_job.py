"""Series from their files to their exports."""

import csv
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tifffile
from support.series import written

from napari_phebie import (
    PhebieError,
    Shape,
    load_scan,
    load_series,
    reconstruct_series,
    save_scan,
    tomogram,
)
from napari_phebie.analysis.errors import rms_error
from napari_phebie.report.series import export_series, export_spectra
from napari_phebie.series.spectra import read_reference, spectrum_of, thickness_maps


def true_logs(made, series, page, zoom=1):
    offset = (made.wander + zoom * series.shifts).mean(axis=0)
    axes = np.ogrid[: series.stack.shape[1], : series.stack.shape[2]]
    places = (zoom * (n + c) - o for n, c, o in zip(axes, series.corner_px, offset, strict=True))
    return made.log_transmission(page, *places)


def test_tiles_become_one_object(tmp_path):
    made, paths = written(tmp_path, "tiles", 2, wander_px=2.5)
    series = reconstruct_series(paths)
    assert (series.kind, len(series.stack), len(series.results)) == ("tiles", 1, 2)
    assert (series.shifts + made.wander).std(axis=0).max() < 0.05
    inner = np.pad(np.ones(np.subtract(series.stack.shape[1:], 6), bool), 3)
    corner = np.rint(series.corner_px - (made.wander + series.shifts).mean(axis=0))
    true = made.log_transmission(0, *np.indices(inner.shape) + corner[:, None, None])
    assert rms_error(series.stack[0], np.exp(true), inner) < 0.015


def test_an_energy_series_gives_spectra_and_thicknesses(tmp_path):
    soft = {"energy_kev": 0.7, "distance_m": 0.16, "defocus_um": 500}
    made, paths = written(tmp_path, "energy", 5, **soft)
    series = reconstruct_series(paths)
    first, second = series.results[:2]
    assert (first.grade, second.grade, second.settings.instrument) == ("good", None, "ideal")
    assert series.pixel_m == pytest.approx(series.results[-1].pixel_m, rel=1e-9, abs=0)
    zoom = series.pixel_m[0] / first.pixel_m[0]
    true = -2 * np.real([true_logs(made, series, page, zoom) for page in range(5)])
    shapes = [Shape.ellipse((20, column), (6, 4)) for column in (8, 34)]
    spectra = [spectrum_of(series, one, "=region") for one in shapes]
    wanted = true[:, shapes[0].covers(true.shape[1:])].mean(axis=1)
    np.testing.assert_allclose(spectra[0].optical_density, wanted, atol=0.01)

    rows = (
        f"{e / 1e3};{d}".replace(".", ",") for e, d in zip(made.values, 2 * wanted, strict=True)
    )
    (table := tmp_path / "thick.csv").write_text("keV;OD\n" + "\n".join(rows))
    maps = thickness_maps(series, [read_reference(table, series), spectra[1]])
    np.savetxt(
        swapped := tmp_path / "swapped.txt", np.transpose([wanted, made.values]), header="od eV"
    )
    np.testing.assert_allclose(read_reference(swapped, series).optical_density, wanted, atol=1e-4)
    assert maps.min() >= 0
    assert maps[:, shapes[0].covers(true.shape[1:])].mean(axis=1) == pytest.approx(
        [0.5, 0], abs=0.06
    )
    with pytest.raises(PhebieError, match="cannot tell the references apart"):
        thickness_maps(series, [spectra[0], spectra[0]])

    export_spectra(series, spectra, tmp_path / "spectra.csv")
    row = next(csv.DictReader((tmp_path / "spectra.csv").read_text().splitlines()))
    assert (float(row["energy_ev"]), row["region"]) == (pytest.approx(700), "'=region")
    stack = export_series(series.with_page(series.pages[1], wanted=False), tmp_path / "a.tif")[0]
    np.testing.assert_allclose(tifffile.imread(stack), abs(series.stack[[0, 2, 3, 4]]) ** 2, 1e-5)
    np.testing.assert_allclose(np.loadtxt(stack.with_suffix(".txt")), made.values[[0, 2, 3, 4]])
    with pytest.raises(PhebieError, match="needs a rotation"):
        tomogram(series)


def test_a_rotation_by_command_resumes_and_survives_bad_scans(tmp_path, phebie):
    made, paths = written(
        scans := tmp_path / "scans", "rotation", 14, phase_shift_rad=4, wander_px=1
    )
    whole = shutil.copy(paths[3], tmp_path / "whole.cxi")
    paths[3].write_bytes(whole.read_bytes()[:3000])
    code, printed = phebie("series", scans, "-o", folder := tmp_path / "out")
    assert code == 1
    assert "scan_0003.cxi is left out. scan_0003.cxi is cut short" in printed
    before = (folder / "scan_0005_result.cxi").stat().st_mtime_ns
    shutil.copy(whole, paths[3])
    assert phebie("series", scans, "-o", folder)[0] == 0
    assert (folder / "scan_0005_result.cxi").stat().st_mtime_ns == before
    assert len(list(folder.glob("series_pictures_*.npy"))) == 1
    assert "other settings" in phebie("series", scans, "-o", folder, "--modes", 2)[1]

    series = load_series(folder.rename(tmp_path / "moved"))
    np.testing.assert_allclose(series.values, made.values)
    volume = tomogram(series)
    each = 4 * volume.wavelength_m / (2 * np.pi * volume.voxel_m)
    mass = made.phantom.volume(*np.ogrid[-30:30, -30:30, -30:30]).sum()
    assert volume.delta.sum() == pytest.approx(each * mass, rel=0.02)
    assert volume.beta.sum() / volume.delta.sum() == pytest.approx(-np.log(0.6) / 4, rel=0.05)
    assert 1 < 0.5 / volume.resolution.cutoff / volume.voxel_m < 6

    assert phebie("export", series.folder, "--volume", "-o", tmp_path / "v.tif")[0] == 0
    with tifffile.TiffFile(tmp_path / "v_delta.tif") as file:
        np.testing.assert_array_equal(file.asarray(), volume.delta)
        assert file.imagej_metadata["spacing"] == pytest.approx(1e6 * volume.voxel_m)
    assert phebie("export", series.folder, "-o", tmp_path / "views.nx")[0] == 0
    with h5py.File(tmp_path / "views.nx") as file:
        np.testing.assert_array_equal(file["entry/data/data"][2], series.phase(2))
        np.testing.assert_allclose(file["entry/sample/rotation_angle"], made.values)


def test_a_doubt_that_the_first_scans_measurement_lifted_leaves_no_page_out(tmp_path):
    paths = written(tmp_path, "time", 4, frames=49, step_px=10.5)[1]
    series = reconstruct_series(paths)
    assert all("overlap" in [one.cause for one in page.findings] for page in series.results)
    assert not series.left_out.any()
    assert all(one.settings.probe_from for one in list(series.results)[1:])


def test_a_scan_that_fits_badly_gets_a_search_of_its_own(tmp_path):
    paths = written(tmp_path, "time", 3)[1]
    scan = load_scan(paths[1])
    jitter = np.random.default_rng(0).normal(0, 0.8, scan.positions.shape)
    save_scan(replace(scan, positions=scan.positions + jitter, sources=()), paths[1])
    series = reconstruct_series(tmp_path)
    assert [bool(one.settings.refine_positions) for one in series.results] == [False, True, False]
    assert series.values.tolist() == [0, 60, 120]
