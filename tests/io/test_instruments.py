"""What real instruments write: their own files, and others of each kind."""

import struct

import numpy as np
import pytest
from support import facilities
from support.facilities import FRAMES, X, Y, assert_is_the_scan, opened
from support.microscopes import DETECTED, SCANNED, hspy, mib
from support.writers import hdf5

from napari_phebie import PhebieError, Settings, load_scan
from napari_phebie.io.positions import read_positions
from napari_phebie.io.recordings import read_recording
from napari_phebie.io.text_tables import read_text_table
from napari_phebie.run.batch.scan_files import scans_in

ELECTRONS = {"voltage_kv": 80, "pixel_angle_mrad": 0.4, "raster_step_um": 0.002}
CUBE = FRAMES.reshape(4, 5, 28, 32)


@pytest.fixture
def real(outside_data):
    return outside_data / "instrument_files"


def test_a_real_mda_with_spectra(real):
    positions = read_positions(real / "2xfm_0010.mda", Settings())
    assert (positions.grid, positions.unit, positions.values.shape) == ((11, 11), 1e-3, (121, 2))
    down, across = positions.values.reshape(11, 11, 2).transpose(2, 0, 1)
    assert (np.diff(down, axis=0) != 0).all()
    assert (np.diff(across, axis=1) != 0).all()
    assert not np.diff(down, axis=1).any()


def test_a_real_merlin_of_six_bits(real):
    scan = load_scan(
        real / "merlin_6bit" / "001_4x2_6bit.mib", Settings(raster=(2, 4), **ELECTRONS)
    )
    assert (len(scan), scan.floors.nnz, set(scan.floors.data)) == (8, 15_557, {63})
    assert np.nanmax(scan.frames) == 62


@pytest.mark.parametrize("name", ["default.hdr", "default1.mib", "default2.mib", ""])
def test_a_real_merlin_in_two_files(real, name):
    recording = read_recording(real / "merlin_split" / name, Settings())
    assert (recording.frames.shape, recording.raster) == ((8, 128, 256), (2, 4))
    second = np.fromfile(real / "merlin_split" / "default2.mib", ">u2", 128 * 256, offset=384)
    np.testing.assert_array_equal(recording.frames.read(slice(4, 5)).ravel(), second)


def test_a_real_older_empad(real):
    recording = read_recording(real / "empad_old" / "map4x4.xml", Settings())
    assert (recording.geometry.energy_ev, recording.geometry.distance_m) == (
        pytest.approx(3e5),
        0.7225,
    )
    assert recording.raster_step_m == pytest.approx((4.56634e-6 / 4,) * 2, rel=1e-5, abs=0)
    assert any("scan_size is 0.55" in note for note in recording.notes)


def test_a_real_spec_file_that_repeats_a_number(real):
    with pytest.raises(PhebieError, match=r"scan 2 more than once: 2\.1 \(.*2\.2 \(") as asked:
        read_text_table(real / "twoc.dat", 2)
    first, second = (read_text_table(real / "twoc.dat", name) for name in asked.value.choices)
    assert (first.rows[0][0], second.rows[0][0]) == (64, 109)


def test_a_real_nexus_file_without_its_frames(real):
    with pytest.raises(PhebieError, match=r"links to p45-1168-mic\.hdf5"):
        load_scan(real / "p45-1168.nxs")


@pytest.mark.parametrize("name", ["000001.h5", "000002.h5"])
def test_files_of_nanomaxs_recorder(real, name):
    scan = load_scan(real / "nanomax" / name, Settings(distance_m=2, detector_pixel_um=75))
    assert scan.geometry.energy_ev == pytest.approx(1e4)
    places = scan.stage_positions * scan.pixel_m * 1e6
    np.testing.assert_allclose(places[[0, -1]], [(0, 0), (-0.4, -0.4)], atol=0.01)


def test_gatans_and_hyperspys_calibration(real):
    scans = [load_scan(real / name) for name in ("scan.dm4", "scan.hspy")]
    np.testing.assert_array_equal(scans[0].frames, scans[1].frames)
    for scan in scans:
        assert (len(scan), scan.geometry.energy_ev) == (196, pytest.approx(3e5))
        assert scan.pixel_m == pytest.approx((15.04e-12,) * 2, rel=1e-3, abs=0)
        steps = scan.stage_positions[[1, 14]] * scan.pixel_m
        np.testing.assert_allclose(steps, [(0, 5e-11), (5e-11, 0)], atol=1e-16)


@pytest.mark.parametrize("unit", [("1/nm", 0.1), ("Å^-1", 0.01), ("mrad", 0.41757)])
@pytest.mark.parametrize("detector_first", [False, True])
def test_a_signals_axes_in_any_order_and_unit(tmp_path, unit, detector_first):
    axes = [("nm", 2.0, not detector_first), ("um", -0.003, not detector_first)]
    axes += [(*unit, detector_first)] * 2
    order = (2, 3, 0, 1) if detector_first else (0, 1, 2, 3)
    scan = load_scan(hspy(tmp_path, CUBE.transpose(order), [axes[i] for i in order], offset=0.5))
    np.testing.assert_array_equal(scan.frames, FRAMES)
    np.testing.assert_allclose(scan.pixel_m, (1e-8 / 28, 1e-8 / 32), rtol=1e-4)
    places = scan.stage_positions[[0, -1]] * scan.pixel_m * 1e9
    np.testing.assert_allclose(places, [(0.5, 500), (6.5, 488)])


@pytest.mark.parametrize("ending", ["emd", "rpl"])
def test_other_formats_of_rosettasciio(tmp_path, ending):
    from rsciio import emd, ripple

    axes = [
        {
            "name": name,
            "size": size,
            "units": unit,
            "scale": scale,
            "offset": 0,
            "navigate": scanned,
        }
        for name, size, (unit, scale, scanned) in zip(
            "yxab", CUBE.shape, [SCANNED] * 2 + [DETECTED] * 2, strict=True
        )
    ]
    metadata = {"General": {"title": "a"}, "Signal": {"signal_type": ""}}
    signal = {"data": CUBE, "axes": axes, "metadata": metadata, "original_metadata": {}}
    signal["attributes"] = {"_lazy": False}
    if ending == "emd":
        emd.file_writer(str(path := tmp_path / "a.emd"), signal)
        scan = load_scan(path)
        np.testing.assert_array_equal(scan.frames, FRAMES)
        np.testing.assert_allclose(scan.pixel_m, (1e-8 / 28, 1e-8 / 32))
    else:
        spectra = signal | {
            "data": CUBE[0],
            "axes": [axes[0] | {"size": 5}, axes[1] | {"size": 28}, axes[3]],
        }
        ripple.file_writer(str(path := tmp_path / "a.rpl"), spectra)
        with pytest.raises(PhebieError, match="no raster of frames"):
            load_scan(path)


@pytest.mark.parametrize(
    ("bits", "in_frames", "in_header", "limit"),
    [(8, 6, 0, 63), (16, 12, 0, 4095), (16, 0, 12, 4095), (32, 12, 12, None), (8, 1, 1, None)],
)
def test_a_merlins_counter_saturates(tmp_path, bits, in_frames, in_header, limit):
    path = mib(tmp_path / "a.mib", FRAMES % 64, bits=bits, depth=in_frames)
    (tmp_path / "a.hdr").write_text(f"HDR,\r\nCounter Depth (number):\t{in_header}\r\n")
    assert read_recording(path, Settings()).saturation == limit


def test_merlin_files_are_joined_by_their_frames_numbers(tmp_path):
    frames = FRAMES % 60
    for part in range(10):  # The header's name ends in a number too, and has a neighbour.
        mib(tmp_path / f"scan_5{part + 1}.mib", frames[2 * part : 2 * part + 2], 2 * part + 1)
    mib(tmp_path / "scan_6.mib", frames[:3])
    for name in ("scan_5.hdr", "scan_6.hdr"):
        (tmp_path / name).write_text("HDR,\n")
    for name in ("scan_5.hdr", "scan_51.mib", "scan_510.mib"):
        found = read_recording(tmp_path / name, Settings()).frames
        np.testing.assert_array_equal(found.read(slice(None)), frames)
    assert read_recording(tmp_path / "scan_6.mib", Settings()).frames.shape[0] == 3
    assert [one.name for one in scans_in([tmp_path], Settings())] == ["scan_6.mib", "scan_51.mib"]
    with pytest.raises(PhebieError, match="several acquisitions"):
        load_scan(tmp_path)
    for lost, words in (("scan_54.mib", "frame 9, not at 7"), ("scan_51.mib", "frame 3, not at 1")):
        (tmp_path / lost).unlink()
        with pytest.raises(PhebieError, match=words):
            load_scan(tmp_path / "scan_5.hdr")


def test_numbered_merlin_acquisitions_stay_apart(tmp_path):
    for number in (1, 2):
        mib(tmp_path / f"run{number}.mib", FRAMES[: 2 + number] % 60)
    assert read_recording(tmp_path / "run2.mib", Settings()).frames.shape[0] == 4


@pytest.mark.parametrize("spectra", [False, True])
@pytest.mark.parametrize(
    "motors", [{"a:m1": X, "a:m2": Y}, {"a:samY": Y, "a:z": 0 * X, "a:samX": X}]
)
def test_an_mda_whose_one_record_moves_both_motors(tmp_path, motors, spectra):
    rank, inner = 1 + spectra, facilities.mda_record(1, {}, points=8)
    start = struct.pack(f">f{rank + 4}i", 1.4, 7, rank, *(20, 8)[:rank], 1, 0)
    end = len(start) + len(facilities.mda_record(rank, motors, [0] * 20 * spectra))
    content = start + facilities.mda_record(rank, motors, [end] * 20 * spectra, "um") + inner
    (tmp_path / "a.mda").write_bytes(content)
    np.save(tmp_path / "frames.npy", FRAMES)
    assert_is_the_scan(opened(tmp_path / "frames.npy", positions_file=tmp_path / "a.mda"))


def test_either_of_two_spec_scans_with_one_number(tmp_path):
    def scan(x, y):
        return "#S 4  mesh\n#L x  y\n" + "".join(f"{a} {b}\n" for a, b in zip(x, y, strict=True))

    (spec := tmp_path / "a.spec").write_text(scan(2 * X, Y) + scan(X, Y))
    np.save(path := tmp_path / "frames.npy", FRAMES)
    given = {"positions_file": spec, "position_unit": "um"}
    assert_is_the_scan(opened(path, **given, spec_scan="4.2"))
    first = opened(path, **given, spec_scan=4.1)
    np.testing.assert_allclose(first.stage_positions[:, 1] * first.pixel_m[1], 2e-6 * X, atol=1e-15)
    for unclear in (None, 4, "4.3"):
        with pytest.raises(PhebieError, match=r"4\.1.*4\.2"):
            opened(path, **given, spec_scan=unclear)


def test_motors_named_sx_and_sy_in_any_group(tmp_path):
    contents = {"run/stage/sx": (X, "um"), "run/stage/sy": (Y, "um"), "run/images": FRAMES}
    assert_is_the_scan(opened(hdf5(tmp_path / "a.h5", contents), frames_dataset="run/images"))


def test_spec_lines_with_a_space_that_does_not_break(tmp_path):
    (path := tmp_path / "a.spec").write_text("#S 1 mesh\n#L\xa0x  y\n1 2\n3 4\n", "utf-8")
    assert read_text_table(path, 1).names == ["x", "y"]
