"""The rules behind facilities' layouts, on other names, shapes and units."""

import contextlib

import h5py
import numpy as np
import pytest
import scipy.io
from imageio.v3 import imwrite
from support.facilities import (
    ACROSS,
    DOWN,
    FRAMES,
    GEOMETRY,
    LINES,
    POINTS,
    RASTER,
    X,
    Y,
    assert_is_the_scan,
    mda,
    opened,
)
from support.writers import DET, cxi, hdf5
from support.writers import FRAMES as CXI_FRAMES

from napari_phebie import PhebieError, Settings, load_result, load_scan, reconstruct
from napari_phebie.io.positions import read_positions
from napari_phebie.io.probes import read_probe
from napari_phebie.loading.carry_over import settings_for_next
from napari_phebie.loading.scans import load_scan_of
from napari_phebie.run.batch.job import BatchJob
from napari_phebie.run.batch.scan_files import scans_in

CUBE = FRAMES.reshape(LINES, POINTS, 28, 32)
SPECTRA = np.ones((LINES, POINTS, 4, 2048), "u2")


def table(folder, *columns, header=""):
    np.savetxt(folder / "p.txt", np.column_stack(columns), header=header)
    return {"positions_file": folder / "p.txt", "position_unit": "um"}


def hxn(path):
    amplitudes = np.fft.ifftshift(np.sqrt(FRAMES * 0.9), axes=(1, 2))
    facts = {"lambda_nm": 0.155, "z_m": 1.5, "ccd_pixel_um": 75}
    return hdf5(path, {"diffamp": amplitudes, "points": np.array([Y, X]), **facts})


@pytest.mark.parametrize("side", [POINTS, LINES])
@pytest.mark.parametrize("y_is_fast", [False, True])
def test_one_axis_array_a_motor(tmp_path, side, y_is_fast):
    cube, order = CUBE[:, :side], np.arange(20).reshape(LINES, POINTS)[:, :side]
    group, axes = "entry/eiger_addetector/", ["SampleY_value_set", "SampleX_value_set"]
    contents = {
        group + "data": cube.swapaxes(0, 1) if y_is_fast else cube,
        group + axes[0]: DOWN / 1e3,
        group + axes[1]: (ACROSS[:side], "um"),
        "entry/sdd_addetector/data": SPECTRA,
    }
    with h5py.File(path := hdf5(tmp_path / "i14-7.nxs", contents), "r+") as file:
        file[group].attrs["axes"] = axes[:: -1 if y_is_fast else 1]
    assert_is_the_scan(opened(path), (order.T if y_is_fast else order).ravel())


@pytest.mark.parametrize(
    ("title", "x", "y"),
    [
        ("amesh sy 0 1 4 sz 0 1 3 1", "sy", "sz"),
        ("dmesh pz 0 1 3 py 0 1 4 1", "py", "pz"),
        ("loop", "samx", "samy"),
    ],
)
def test_motors_come_from_the_scan_that_was_chosen(tmp_path, title, x, y):
    contents = {"12.1/measurement/nnp2": (Y, "um"), "12.1/measurement/nnp3": (X, "um")}
    contents |= {
        "12.1/measurement/p3": FRAMES[::-1],
        "3.1/measurement/mpx": FRAMES,
        "3.1/title": title,
    }
    contents |= {f"3.1/measurement/{x}": (X * 1e3, "nm"), f"3.1/measurement/{y}": (Y, "um")}
    path = hdf5(tmp_path / "sample.h5", contents)
    with pytest.raises(PhebieError, match=r"2 scans.*/3.1/measurement/mpx \(20 frames.*/12.1"):
        opened(path)
    assert_is_the_scan(opened(path, frames_dataset="/3.1/measurement/mpx"))


def test_the_second_entry_of_a_cxi_has_its_own_positions(tmp_path):
    second = {
        "entry_2/data_1/data": FRAMES,
        "entry_2/data_1/translation": (np.column_stack([X, Y, 0 * X]), "um"),
    }
    assert_is_the_scan(opened(cxi(tmp_path, second), frames_dataset="/entry_2/data_1/data"))


def test_rows_are_averaged_by_trigger(tmp_path):
    np.save(path := tmp_path / "frames.npy", FRAMES)
    rows = np.repeat(np.arange(20), 2 + np.arange(20) % 3)
    wobble = np.concatenate([np.linspace(-0.01, 0.01, n) for n in np.bincount(rows)])
    columns = (rows // POINTS, X[rows] + wobble, Y[rows], rows + 1)
    assert_is_the_scan(opened(path, **table(tmp_path, *columns, header="line x y n")))
    some = [one[rows != 7] for one in columns]
    assert_is_the_scan(
        opened(path, **table(tmp_path, *some, header="line x y n")), np.arange(20) != 7
    )


def test_a_velociprobe_is_told_by_its_table_and_untilted(tmp_path):
    contents = {"entry/data/data_000001": FRAMES, "entry/sample/goniometer/chi": [60.0]}
    rows = np.repeat(np.arange(20), 2)
    file = table(tmp_path, rows * 9, X[rows] * 2e3, Y[rows] * 1e3, *[0 * rows] * 4, rows)
    assert_is_the_scan(
        opened(hdf5(tmp_path / "m.h5", contents), positions_file=file["positions_file"])
    )


@pytest.mark.parametrize(
    ("frames", "positions", "words"),
    [
        (slice(13), RASTER, "keep_common"),
        (slice(10), RASTER, "keep_common"),
        (slice(17), (X, Y), "keep_common"),
        (slice(None), (X[:18], Y[:18]), "keep_common"),
        (slice(5), RASTER, "one line"),
        (slice(None), (ACROSS[:3], DOWN[:3]), "one line"),
        (slice(None), (np.repeat(X, 3), np.repeat(Y, 3)), "several readings"),
        (slice(None), (X[:10], Y[:10]), "2 frames at each"),
        (slice(None), RASTER | {"raster": (4, 4)}, "a frame more"),
    ],
)
def test_keep_common_is_advised_only_for_a_scan_cut_short(tmp_path, frames, positions, words):
    np.save(path := tmp_path / "frames.npy", FRAMES[frames])
    with pytest.raises(PhebieError, match=words) as refusal:
        opened(path, **(positions if isinstance(positions, dict) else table(tmp_path, *positions)))
    assert ("keep_common" in str(refusal.value)) == (words == "keep_common")


def test_a_file_a_line_with_positions_from_an_mda_file(tmp_path):
    for line, frames in enumerate(CUBE):
        kept = frames[: POINTS - (line == 1)].astype("u4" if line % 2 else "u2")
        for scan in (8, 9):
            hdf5(tmp_path / f"bnp_fly{scan}_{line + 8}.h5", {"entry/data/data": kept * (scan - 8)})
    longer = np.append(ACROSS, (9, 9.5)) / 1e3
    (file := tmp_path / "9.mda").write_bytes(mda([(y / 1e3, longer) for y in DOWN]))
    assert_is_the_scan(opened(tmp_path / "bnp_fly9_10.h5", positions_file=file), np.arange(20) != 9)
    found = scans_in([tmp_path], Settings(positions_file=file))
    assert [one.name for one in found] == ["bnp_fly8_8.h5", "bnp_fly9_8.h5"]


def test_numbered_files_that_are_whole_scans_are_not_joined(tmp_path):
    for number, count in enumerate((13, 20, 7)):
        hdf5(tmp_path / f"scan_{number}.h5", {"data": FRAMES[:count]})
    with pytest.raises(PhebieError, match=r"13 frames.*cut short"):
        opened(tmp_path / "scan_0.h5", **RASTER)


@pytest.mark.parametrize("ending", ["mat", "png", "h5", "npy"])
def test_a_folder_of_frames(tmp_path, ending):
    write = {
        "mat": lambda path, frame: scipy.io.savemat(path, {"dark": 0 * frame, "img": frame}),
        "png": imwrite,
        "h5": lambda path, frame: hdf5(path, {"entry/image": frame[None]}),
        "npy": np.save,
    }[ending]
    (folder := tmp_path / "scan").mkdir()
    for index, frame in enumerate(FRAMES):  # As if cut from a raster with lines of 40.
        write(folder / f"f{index // POINTS * 40 + index % POINTS}.{ending}", frame)
    assert_is_the_scan(opened(folder, **RASTER))
    assert scans_in([tmp_path, folder], Settings(**RASTER)) == [folder, folder]
    (folder / f"f42.{ending}").unlink()
    with pytest.raises(PhebieError, match="skip"):
        opened(folder, **RASTER)


def test_any_4d_array_needs_only_its_step(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"cbed": CUBE.transpose(2, 3, 0, 1)})
    np.save(tmp_path / "a.npy", CUBE)
    hdf5(tmp_path / "a.h5", {"datacube/data": CUBE, "spectra": SPECTRA})
    for path in tmp_path.glob("a.*"):
        with pytest.raises(PhebieError, match="raster of 4 × 5, but not its step"):
            opened(path)
        assert_is_the_scan(opened(path, raster_step_um=(0.25, 0.4)))
    with pytest.raises(PhebieError, match="says the reverse"):
        opened(tmp_path / "a.npy", **RASTER | {"raster": (5, 4)})


@pytest.mark.parametrize("name", ["roots", "diff_amp"])
def test_amplitudes_are_told_by_their_values_or_their_name(tmp_path, name):
    factor = 1 if name == "roots" else 0.9
    np.savez(tmp_path / "a.npz", **{name: np.sqrt(FRAMES * factor).astype("f4")})
    np.testing.assert_allclose(opened(tmp_path / "a.npz", **RASTER).frames, FRAMES * factor, 1e-5)


def test_a_table_that_says_it_is_row_first(tmp_path):
    np.savez(tmp_path / "a.npz", frames=FRAMES, positions_yx=np.column_stack([Y, X]))
    assert_is_the_scan(opened(tmp_path / "a.npz", position_unit="um"))


def test_what_a_mask_marks(tmp_path):
    few, field, spot = np.zeros((3, 28, 32), bool)
    few[3, 4:9], field[5:23, 7:25], spot[11:17, 13:19] = True, True, True

    def masked(marks, **choices):
        np.save(file := tmp_path / "m.npy", marks)
        return np.isnan(load_scan(cxi(tmp_path), Settings(mask_file=file, **choices)).frames[0])

    for marks, bad in ((few, few), (~few, few), (~field, ~field)):
        np.testing.assert_array_equal(masked(marks), bad)
    np.testing.assert_array_equal(masked(field, mask_marks="good"), ~field)
    own = load_scan(cxi(tmp_path, {DET + "mask": (~few).astype("u1")}))
    np.testing.assert_array_equal(np.isnan(own.frames[0]), few)
    np.save(file := tmp_path / "m.npy", ~spot)
    with pytest.raises(PhebieError, match="mask_marks"):
        load_scan(
            cxi(tmp_path, {DET + "data": CXI_FRAMES * (1 + 99 * spot)}), Settings(mask_file=file)
        )


def test_probes_with_further_axes(tmp_path):
    modes = np.random.default_rng(0).normal(size=(2, 1, 8, 12)) + 1j
    scipy.io.savemat(tmp_path / "p.mat", {"probe": modes.transpose(2, 3, 1, 0)})
    np.testing.assert_allclose(read_probe(tmp_path / "p.mat")[0], modes[0], rtol=1e-6)
    np.save(tmp_path / "p.npy", np.ones((33, 40, 40), complex))
    with pytest.raises(PhebieError, match="33 modes, past the limit of 32"):
        read_probe(tmp_path / "p.npy")


def test_a_beamline_adds_a_preset_of_its_own(tmp_path, monkeypatch):
    contents = {"run_7/cam/images": FRAMES, "run_7/cam/h": -X, "run_7/cam/v": Y * 1e3, "run_7/e": 8}
    path = hdf5(tmp_path / "scan.h5", contents)
    with pytest.raises(PhebieError, match="no positions"):
        opened(path)
    (tmp_path / "ours.toml").write_text(
        'frames_dataset = "/run_*/cam/images"\nx_dataset = "./h [um]"\ny_dataset = "./v [nm]"\n'
        'energy_dataset = "/run_*/e [keV]"\nnegate_x = true\ndistance_m = 9\n'
    )
    monkeypatch.setenv("PHEBIE_PRESETS", str(tmp_path))
    scan = opened(path, energy_kev=None)
    assert_is_the_scan(scan)
    assert (scan.notes[0], scan.geometry.distance_m) == ("Read with the preset ours.", 1.5)
    reconstruct(scan, Settings(solver="phebie-2", iterations=1, defocus_px=9)).save(
        tmp_path / "r.cxi"
    )
    monkeypatch.delenv("PHEBIE_PRESETS")
    assert_is_the_scan(load_scan_of(load_result(tmp_path / "r.cxi")))


def test_a_preset_stays_with_its_own_files_and_a_batch_knows_its_work(tmp_path):
    first = load_scan(path := hxn(tmp_path / "scan_1.h5"))
    np.testing.assert_allclose(first.frames, FRAMES * 0.9, rtol=1e-5)
    assert settings_for_next(cxi(tmp_path), Settings(), first) == Settings()
    assert (
        settings_for_next(hxn(tmp_path / "scan_2.h5"), Settings(), first).loading == first.settings
    )
    settings = Settings(solver="phebie-2", iterations=1, defocus_px=9)
    rows = [next(BatchJob(tmp_path / "out", settings).process([path])) for _ in range(2)]
    assert [(row["status"], "other settings" in row["message"]) for row in rows] == [
        ("done", False),
        ("skipped", False),
    ]


def test_a_damaged_mda_file_gets_a_message(tmp_path):
    np.save(path := tmp_path / "frames.npy", FRAMES)
    whole, rng = mda([(y, ACROSS) for y in DOWN], "um"), np.random.default_rng(0)
    (file := tmp_path / "a.mda").write_bytes(whole)
    assert_is_the_scan(opened(path, positions_file=file))
    for length in range(8, len(whole) - 4 * POINTS, 23):
        file.write_bytes(whole[:length])
        with pytest.raises(PhebieError, match="cut short"):
            opened(path, positions_file=file)
    for place in range(8, 300, 4):
        file.write_bytes(whole[:place] + rng.bytes(4) + whole[place + 4 :])
        with contextlib.suppress(PhebieError):
            assert read_positions(file, Settings(**GEOMETRY)).values.shape == (20, 2)
