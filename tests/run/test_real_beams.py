"""`auto` with nothing typed, and what real beams need."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import NEAR_FIELD, never_rises, simulated

from napari_phebie import (
    PhebieError,
    Scan,
    Settings,
    Shape,
    compare,
    load_scan,
    measure_resolution,
    reconstruct,
    rms_errors,
    save_scan,
)
from napari_phebie.analysis.beam import distortion, suggested_support
from napari_phebie.initialise.orientation import rank_orientations
from napari_phebie.model.arrays import centre_of_mass, intensity
from napari_phebie.model.modes import mode_shares, orthogonal_modes
from napari_phebie.model.orientation import Orientation
from napari_phebie.simulation.experiment import expose

IDEAL = Settings(instrument="ideal", estimate_error=False)
PINHOLE = {"probe": "pinhole", "defocus_um": 200}


@pytest.mark.parametrize(
    "experiment",
    [
        {},
        {"defocus_um": -1200, "aberration_rad": 0.5},
        PINHOLE,
        {"probe": "gaussian", "aperture": 0.3},
        {"path": "raster", "specimen": "chip", "step_px": 5},
    ],
)
def test_one_click(experiment):
    scan = simulated(**experiment)
    result = reconstruct(scan)
    assert result.ending == "converged"
    assert rms_errors(result, scan).object < 0.015
    assert never_rises(result)
    assert abs(centre_of_mass(intensity(result.probe))).max() < 1.5
    assert np.percentile(abs(result.object[result.estimate.lit_field()]), 95) == pytest.approx(
        1, abs=0.1
    )
    assert not result.doubtful


@pytest.mark.parametrize("photons", [1e4, 1e6])
def test_a_right_answer_is_at_the_noise_level(photons):
    ratio = float(reconstruct(simulated(photons=photons)).verdict[0].split(" times")[0].split()[-1])
    assert 0.6 <= ratio <= 1.1  # Below 1, since a fit takes up some of the noise.


def test_an_off_centre_beam_with_a_beamstop():
    scan = simulated(defocus_um=-1000)
    frames = np.roll(scan.frames, (5, -7), axis=(1, 2))
    frames[:, 27:32, 15:20] = np.nan
    moved = Scan.from_arrays(frames, scan.positions, truth=scan.truth)
    result = reconstruct(moved)
    assert rms_errors(result, moved).object < 0.03
    tilt = np.angle(
        np.vdot(result.object[:, :-1] * result.estimate.lit_field()[:, 1:], result.object[:, 1:])
    )
    assert abs(tilt) < 0.05


def test_modes():
    scan = simulated(incoherence=0.3)
    one, three = (reconstruct(scan, IDEAL.replace(modes=modes, iterations=150)) for modes in (1, 3))
    assert three.history["misfit"][-1] < one.history["misfit"][-1] / 4
    np.testing.assert_allclose(mode_shares(three.probe), (0.7, 0.18, 0.12), atol=0.02)
    flat = orthogonal_modes(three.probe).reshape(3, -1)
    overlaps = abs(flat @ flat.conj().T)
    assert (overlaps - np.diag(np.diag(overlaps))).max() < 1e-4 * overlaps.max()
    np.testing.assert_allclose(
        intensity(flat.reshape(three.probe.shape)), intensity(three.probe), rtol=1e-3
    )


def test_wrong_positions_come_back():
    scan = simulated(position_error_px=1.5, **PINHOLE)
    result = reconstruct(scan, IDEAL.replace(refine_positions=True, iterations=100))
    assert distortion(scan.truth.positions, scan.positions).rms_px > 1.5
    assert distortion(scan.truth.positions, result.positions).rms_px < 0.15


@pytest.mark.parametrize("source", ["monitor", "fit"])
def test_a_flickering_beam(source):
    scan = simulated(flicker=0.2)
    result = reconstruct(scan, IDEAL.replace(intensities=source))
    assert rms_errors(result, scan).object < rms_errors(reconstruct(scan, IDEAL), scan).object / 2
    assert np.corrcoef(result.beam_amplitudes**2, scan.monitor)[0, 1] > 0.95
    with pytest.raises(PhebieError, match="no monitor"):
        reconstruct(simulated(), Settings(intensities="monitor"))


def test_near_field():
    far = simulated(phase_shift_rad=0.5)
    rng = np.random.default_rng(0)
    speckle = np.fft.ifft2(
        np.fft.fft2(rng.normal(size=(1, 48, 48)))
        * (np.hypot(*np.meshgrid(*[np.fft.fftfreq(48)] * 2)) < 0.15)
    ).real
    truth = replace(far.truth, probe=(50 * np.exp(2j * speckle)).astype(np.complex64))
    scan = Scan.from_arrays(
        expose(truth, NEAR_FIELD), truth.positions, geometry=NEAR_FIELD, truth=truth
    )
    assert scan.pixel_m[0] == pytest.approx(50e-6 * 4e-3 / 1.004)
    assert rms_errors(reconstruct(scan), scan).object < 0.05


@pytest.mark.parametrize(
    "fault", [Orientation(), Orientation(transpose=True), Orientation(flip_rows=True)]
)
def test_the_orientation_is_found(fault, tmp_path):
    scan = simulated()
    save_scan(
        replace(scan, frames=np.ascontiguousarray(fault.apply(scan.frames))), tmp_path / "scan.cxi"
    )
    stored = load_scan(tmp_path / "scan.cxi")
    result = reconstruct(stored, Settings(find_orientation=True, iterations=60))
    assert Orientation.of(result.settings) == fault
    assert rms_errors(result, stored).object < 0.02
    assert any("180°" in note for note in result.notes)
    if any(fault):
        unturned = reconstruct(stored, IDEAL.replace(iterations=60))
        assert unturned.doubtful


def test_a_comparison_and_a_resolution_find_the_orientation_first():
    scan, settings = simulated(), Settings(iterations=5, defocus_um=1000)
    turned = replace(scan, frames=np.ascontiguousarray(scan.frames[:, ::-1]))
    searching = settings.replace(find_orientation=True)
    found, right = (
        compare(*case)["dm"] for case in ((turned, ["dm"], searching), (scan, ["dm"], settings))
    )
    np.testing.assert_allclose(found.history["misfit"], right.history["misfit"], rtol=1e-3)
    found, right = measure_resolution(turned, searching), measure_resolution(scan, settings)
    np.testing.assert_allclose(found.correlation, right.correlation, atol=1e-3)


def test_the_orientation_of_frames_that_are_not_square():
    scan = simulated()
    oblong = Scan.from_arrays(
        scan.frames[:, 6:42], scan.positions * (0.75, 1), geometry=scan.geometry
    )
    assert rank_orientations(oblong, Settings())[0].orientation == Orientation()


def test_supports_suggested_and_too_tight():
    scan = simulated()
    shape = suggested_support(scan.truth.probe)
    inside = shape.covers((48, 48))
    assert intensity(scan.truth.probe)[inside].sum() > 0.98 * intensity(scan.truth.probe).sum()
    assert inside.mean() < 0.8
    tight = reconstruct(
        scan, Settings(probe_support=[Shape.ellipse((24, 24), (6, 6))], iterations=40)
    )
    assert any("cut the beam" in line for line in tight.verdict)


def test_too_little_overlap_is_reported():
    assert any(
        "overlap by only" in line
        for line in reconstruct(simulated(step_px=18), Settings(iterations=30)).verdict
    )


def test_starting_from_an_earlier_result(scan_file, tmp_path):
    scan, path = load_scan(scan_file), tmp_path / "earlier.cxi"
    earlier = reconstruct(scan, Settings(iterations=60))
    earlier.save(path)
    for solver in ("auto", "phebie-2", "dm", "epie"):
        held = reconstruct(
            scan,
            Settings(solver=solver, probe_from=path, fix_probe=True, iterations=22, inertia=True),
        )
        np.testing.assert_array_equal(held.probe, earlier.probe)
    for preparation in ({}, {"crop": 36}, {"pad": 64}):
        warm = reconstruct(
            scan,
            Settings(
                solver="phebie-2", probe_from=path, object_from=path, iterations=1, **preparation
            ),
        )
        assert warm.history["misfit"][0] < 1e-3
