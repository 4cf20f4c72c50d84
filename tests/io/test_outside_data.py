"""Measured scans, and files that other programs wrote."""

import re

import numpy as np
import pytest

from napari_phebie import PhebieError, Settings, load_scan, reconstruct
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.io.probes import read_probe
from napari_phebie.io.recordings import read_recording
from napari_phebie.model.scan import Truth
from napari_phebie.prepare.detector import survey


@pytest.fixture
def formats(outside_data):
    return outside_data / "formats"


def test_the_star_without_its_probe(outside_data, tmp_path):
    with np.load(outside_data / "siemens_star" / "siemens_star.npz") as star:
        np.savez(tmp_path / "star.npz", data=star["data"], scan=star["scan"])
    scan = load_scan(tmp_path / "star.npz")
    assert "Zero frequency is stored at the corner." in scan.notes
    result = reconstruct(scan, Settings(instrument="ideal", iterations=30))
    assert result.history["misfit"][-1] <= 0.0116
    assert not result.doubtful
    amplitude = abs(result.probe[0])
    radius = np.hypot(*(np.indices(amplitude.shape) - 64))
    assert amplitude[abs(radius - 22) < 4].mean() > 2 * max(
        amplitude[radius < 10].mean(), amplitude[radius > 45].mean()
    )


def test_the_near_field_star(outside_data):
    (path,) = (outside_data / "p25_near_field").glob("*.cxi")
    scan = load_scan(path, Settings(focus_distance_mm=3.65))
    assert np.isnan(scan.statistics.mean_frame).sum() == 5
    assert scan.geometry.energy_ev == pytest.approx(12660, rel=1e-3)
    result = reconstruct(scan, Settings(instrument="ideal", iterations=60))
    assert result.history["misfit"][-1] <= 0.005
    assert np.percentile(abs(result.object[result.estimate.lit_field()]), 90) == pytest.approx(
        1, abs=0.06
    )
    assert any(
        "holograms" in line for line in reconstruct(load_scan(path), Settings(iterations=3)).verdict
    )
    # Unlike the far field, the near field shows the sign of CXI's translations.
    negated = Settings(instrument="ideal", iterations=20, negate_x=True, negate_y=True)
    assert reconstruct(scan, negated).history["misfit"][-1] > 0.01


def test_cdtools(formats):
    """The file holds the truth's positions negated: CDTools 0.3.2 reads these three from it too."""
    stored = load_scan(formats / "cdtools_written.cxi").positions
    np.testing.assert_allclose(stored[:3] - stored[0], [(0, 0), (4, 4), (3, -5)], atol=1e-3)
    scan = load_scan(formats / "cdtools_written.cxi", Settings(negate_x=True, negate_y=True))
    with np.load(formats / "cdtools_written_truth.npz") as stored:
        truth = Truth(stored["object"], stored["probe"][None], stored["positions"])
    assert np.ptp(scan.positions - truth.positions, axis=0).max() < 1e-3
    estimate = reconstruct(scan).estimate
    assert errors_from_truth(estimate, truth).object < 0.03
    for impostor in (truth.object.conj(), truth.object[::-1, ::-1].conj()):
        assert (
            errors_from_truth(estimate, Truth(impostor, truth.probe, truth.positions)).object > 0.2
        )


def test_moonflower(formats):
    scan = load_scan(formats / "moonflower.ptyd")
    assert scan.frames.shape == (116, 64, 64)
    assert scan.pixel_m == pytest.approx((112.5e-9, 112.5e-9), rel=1e-3)
    # `auto`'s priors keep it from fitting the last 3% of noise. Without them the bound is met.
    result = reconstruct(scan)
    assert not result.findings
    bare = Settings(solver="phebie-2", inertia=True, iterations=100)
    assert reconstruct(scan, bare, start=result).history["misfit"][-1] <= 1e-4


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("linkdata1.ptyd", "links to .*linkdata1.ptyd.part000"),
        ("dectris_eiger_master.h5", "links to dectris_eiger_data_000001.h5"),
        ("minimal.cxi", "not a scan.*1 image and no positions"),
        ("scan_scan1.ptyr", "ptypy result"),
    ],
)
def test_files_that_cannot_load(formats, name, words):
    with pytest.raises(PhebieError, match=words):
        load_scan(formats / name)


def test_a_ptypy_probe(formats, monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(f"pickle.{name}")
    probe, pixel_m = read_probe(formats / "scan_scan1.ptyr")
    monkeypatch.undo()
    assert probe.shape == (1, 128, 128)
    assert pixel_m == pytest.approx((63.58e-9, 63.58e-9), rel=1e-3)
    settings = Settings(probe_from=formats / "scan_scan1.ptyr", iterations=10)
    misfit = reconstruct(load_scan(formats / "moonflower.ptyd"), settings).history["misfit"]
    assert misfit[-1] < misfit[0]


@pytest.mark.parametrize("ending", ["", "_raster"])
def test_nexus(formats, ending):
    scan = load_scan(formats / f"example_nxptycho_cxi_compatible{ending}.nxs")
    assert (scan.frames.shape, scan.positions.shape) == ((100, 32, 32), (100, 2))
    assert scan.geometry.energy_ev == pytest.approx(9000 if ending else 1.503e-21 / 1.602176634e-19)


def test_an_eiger_master_alone(formats, phebie):
    code, printed = phebie("info", formats / "dectris_eiger_master.h5")
    assert code == 1
    assert re.search(
        r"mask of \d+ bad pixels.*12.65 keV.*75 µm.*dectris_eiger_data_000001.h5",
        printed,
        re.DOTALL,
    )


def test_a_pilatus_frame(formats):
    recording = read_recording(formats / "in16c_010001.cbf", Settings())
    assert recording.geometry.detector_pixel_m == (172e-6, 172e-6)
    (raw,) = recording.frames.read(slice(0, 1))
    assert raw.shape == (619, 487)
    assert (raw < 0).sum() > 2 * 17 * 487
    np.testing.assert_array_equal(np.isnan(survey(recording, Settings()).preview), raw < 0)


def test_positions_without_a_header(formats, phebie, tmp_path):
    np.save(tmp_path / "frames.npy", np.ones((961, 8, 8), "u2"))
    _, printed = phebie(
        "info", tmp_path / "frames.npy", "--positions-file", formats / "nominal_pos.csv"
    )
    for words in ("961 positions", "X is column 1 and Y is column 2", "carry no unit", "--swap-xy"):
        assert words in printed
