"""Electron microscopes' files, and their geometry."""

import contextlib
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support.scans import simulated
from support.writers import hdf5

from napari_phebie import PhebieError, Settings, load_result, load_scan, reconstruct, save_scan
from napari_phebie.analysis.aberrations import fit_aberrations
from napari_phebie.io.recordings import read_recording
from napari_phebie.model.geometry import Geometry, electron_wavelength
from napari_phebie.physics.waves import from_far_field

DISC = np.hypot(*(np.indices((128, 128)) - np.array([62, 66])[:, None, None])) < 25
FRAMES = np.random.default_rng(0).poisson(30 * DISC + 0.1, (6, 128, 128))
WAVELENGTH = 4.1757e-12
XML = """<root><raw_file filename="C:\\data\\scan_x2_y3.raw"/><pix_x>2</pix_x><pix_y>3</pix_y>
<iom_measurements><high_voltage>80000</high_voltage><full_scan_field_of_view><x>3e-9</x>
<scale_factor>0.5</scale_factor></full_scan_field_of_view></iom_measurements></root>"""
TYPED = {"voltage_kv": 80, "pixel_angle_mrad": 0.4, "raster_step_um": 0.002}


def empad(folder):
    np.pad(FRAMES, [(0, 0), (0, 2), (0, 0)], constant_values=9e9).astype("<f4").tofile(
        folder / "scan_x2_y3.raw"
    )
    (folder / "a.xml").write_text(XML)
    return folder / "a.xml"


def merlin(folder, frames=FRAMES, bits=8, chips=1):
    length, (height, width) = 384 * min(chips, 2), frames.shape[1:]
    words = f"MQ1,000001,{length:05},{chips:02},{width:04},{height:04},U{bits:02},   1x1,01,"
    header = f"{words}MQ1A,2026-01-01T12:00:00Z,1000000ns,12,".encode().ljust(length, b"\0")
    (folder / "a.mib").write_bytes(
        b"".join(header + one.astype(f">u{bits // 8}").tobytes() for one in frames)
    )
    (folder / "a.hdr").write_text(
        "HDR,\nFrames in Acquisition (Number):\t6\nFrames per Trigger (Number):\t2\n"
    )
    return folder / "a.mib"


def assert_is_the_scan(scan, frames=FRAMES):
    np.testing.assert_array_equal(scan.frames, frames)
    assert scan.pixel_m[1] == pytest.approx(WAVELENGTH / (128 * 4e-4), rel=1e-4)
    found = (scan.positions - scan.positions[0]) * scan.pixel_m
    np.testing.assert_allclose(found, 2e-9 * np.indices((3, 2)).reshape(2, -1).T, atol=1e-15)


def test_wavelengths():
    found = [electron_wavelength(1e3 * kilovolts) for kilovolts in (80, 200, 300)]
    np.testing.assert_allclose(found, (4.1757e-12, 2.5079e-12, 1.9687e-12), rtol=3e-5)
    assert Geometry(found[1], electrons=True).energy_ev == pytest.approx(2e5)


@pytest.mark.parametrize(
    "scale",
    [
        {"pixel_angle_mrad": 0.4},
        {"distance_m": 0.375, "detector_pixel_um": 150},
        {"object_pixel_nm": 0.081557},
        {"convergence_mrad": 0.4 * np.sqrt(DISC.sum() / np.pi)},
        {"pixel_angle_mrad": 0.4, "energy_kev": 80},
    ],
)
def test_any_one_length_or_angle_gives_the_pixel(tmp_path, scale):
    scan = load_scan(empad(tmp_path), Settings(**scale))
    if "convergence_mrad" in scale:
        assert scan.pixel_m[0] == pytest.approx(0.081557e-9, rel=0.01)
        return
    assert_is_the_scan(scan)
    save_scan(scan, tmp_path / "again.cxi")
    again = load_scan(tmp_path / "again.cxi", Settings(crop=64, binning=2, transpose=True))
    assert (again.geometry.electrons, again.pixel_m[0]) == (
        True,
        pytest.approx(2 * scan.pixel_m[0]),
    )


def test_an_empad_without_its_xml_and_with_unmeasured_pixels(tmp_path):
    empad(tmp_path).unlink()
    assert_is_the_scan(load_scan(raw := tmp_path / "scan_x2_y3.raw", Settings(**TYPED)))
    raw.write_bytes(np.float32("nan").tobytes() + raw.read_bytes()[4:])
    assert np.argwhere(np.isnan(load_scan(raw, Settings(**TYPED)).frames)).tolist() == [[0, 0, 0]]


@pytest.mark.parametrize(("bits", "chips", "rows"), [(8, 1, 128), (16, 4, 128), (32, 1, 100)])
def test_a_merlin(tmp_path, bits, chips, rows):
    path = merlin(tmp_path, FRAMES[:, :rows], bits, chips)
    assert_is_the_scan(load_scan(path, Settings(**TYPED)), FRAMES[:, :rows])


def test_an_arina_with_the_file_beside_it(tmp_path):
    detector = "entry/instrument/detector/"
    contents = {"entry/data/data_000001": FRAMES, detector + "description": "Dectris ARINA"}
    master = hdf5(
        tmp_path / "a_master.h5", contents | {detector + "detectorSpecific/photon_energy": 2e5}
    )
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stated = {"NumPixelsX": 2, "NumPixelsY": 3, "Pixel Size": 2.0, "High Tension": 8e4}
        file.create_group("STEM Metadata").attrs.update(stated)
    assert_is_the_scan(load_scan(master, Settings(pixel_angle_mrad=0.4)))


@pytest.mark.parametrize(
    ("write", "name", "old", "new", "words"),
    [
        (empad, "a.xml", b"<pix_x>2", b"<pix_x>7", "XML file says 3 of 7"),
        (empad, "a.xml", b"80000", b"80 kV", "'80 kV' for high_voltage"),
        (empad, "a.xml", b"x2_y3", b"x3_y3", "which is missing"),
        (empad, "a.xml", b"</root>", b"", "cut short"),
        (empad, "scan_x2_y3.raw", None, None, "ends within frame 6, of 6"),
        (merlin, "a.mib", None, None, "ends within frame 6"),
        (merlin, "a.mib", b"U08", b"R64", "raw mode"),
        (merlin, "a.mib", b"U08", b"U16", "not what follows"),
        (merlin, "a.mib", b"0128,U", b"9999,U", "9999|ends within frame 1"),
        (merlin, "a.mib", b"00384", b"00000", "header.*damaged"),
        (merlin, "a.hdr", b"\t6", b"\t8", "6 frames but 8 positions"),
    ],
)
def test_a_false_header_or_a_cut_gets_its_cause(tmp_path, write, name, old, new, words):
    path, content = write(tmp_path), (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content.replace(old, new) if old else content[:-100])
    with pytest.raises(PhebieError, match=words):
        load_scan(path, Settings(**TYPED))


@pytest.mark.parametrize(
    ("write", "name"), [(empad, "a.xml"), (merlin, "a.mib"), (merlin, "a.hdr")]
)
def test_random_damage_gives_a_message_or_the_same_frames(tmp_path, write, name):
    path, rng = write(tmp_path), np.random.default_rng(0)
    whole = (tmp_path / name).read_bytes()
    for _ in range(150):
        damaged = bytearray(whole)
        for place in rng.integers(min(len(whole), 300), size=2):
            damaged[place] = rng.choice([*b"0123456789,-e<", rng.integers(256)])
        (tmp_path / name).write_bytes(damaged)
        with contextlib.suppress(PhebieError):
            frames = read_recording(path, Settings(**TYPED)).frames
            np.testing.assert_array_equal(frames.read(slice(None)), FRAMES)


def test_geometry_that_cannot_be_used(tmp_path):
    with pytest.raises(PhebieError, match="Give distance_m or object_pixel_nm, not both"):
        Settings(distance_m=1, object_pixel_nm=1)
    with pytest.raises(PhebieError, match="no whole, round bright disc"):
        load_scan(
            merlin(tmp_path, FRAMES[:, 50:]),
            Settings(**TYPED | {"pixel_angle_mrad": None, "convergence_mrad": 9}),
        )
    photons = load_scan(
        merlin(tmp_path), Settings(energy_kev=200, object_pixel_nm=0.1, raster_step_um=0.002)
    )
    assert "For electrons, give voltage_kv." in photons.notes[-2]


@pytest.mark.parametrize(
    ("defocus", "astigmatism", "angle"), [(12e-9, 3e-9, 30), (-8e-9, 5e-9, 110)]
)
def test_defocus_and_astigmatism(defocus, astigmatism, angle):
    down, right = (np.indices((128, 128)) - 64) * 4e-4
    azimuth, squared = np.arctan2(-down, right), down**2 + right**2
    distance = defocus + astigmatism * np.cos(2 * (azimuth - np.radians(angle)))
    far = (squared < 0.012**2) * np.exp(-1j * np.pi * distance * squared / WAVELENGTH)
    probe = np.roll(
        from_far_field(far + 0.02 * np.random.default_rng(0).normal(size=far.shape)), 9, 0
    )
    found = fit_aberrations(probe, (WAVELENGTH / (128 * 4e-4),) * 2, WAVELENGTH)
    np.testing.assert_allclose(found, (defocus, astigmatism, angle), rtol=0.03)


def test_a_run_on_electrons_reports_its_probe_once(tmp_path):
    scan = simulated()
    scan = replace(scan, geometry=replace(scan.geometry, electrons=True))
    settings = Settings(solver="phebie-2", iterations=5, defocus_um=1000)
    reconstruct(scan, settings, start=reconstruct(scan, settings)).save(tmp_path / "r.cxi")
    result = load_result(tmp_path / "r.cxi")
    (note,) = (one for one in result.notes if "astigmatism" in one)
    assert (result.geometry, "focus before the sample" in note) == (scan.geometry, True)
