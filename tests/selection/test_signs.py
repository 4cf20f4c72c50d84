"""What the frames show without any fit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scans import simulated

from napari_phebie import Settings, SimulationSettings, load_scan, save_scan, simulate
from napari_phebie.model.turning import adjusted
from napari_phebie.selection.alignment import likely_alignments
from napari_phebie.selection.camera import camera_from_fit
from napari_phebie.selection.first_choices import first_choices, propagation

PINHOLE = {"probe": "pinhole", "defocus_um": 200}


def as_far_field(scan):
    geometry = replace(scan.geometry, near_field=False, focus_distance_m=None)
    zoom = scan.pixel_m[0] / geometry.pixel_m(scan.frame_size)[0]
    return replace(scan, geometry=geometry, positions=scan.positions * zoom)


@pytest.mark.parametrize("beam", [{}, PINHOLE, {"photons": 1e5, "phase_shift_rad": 0.2}], ids=str)
def test_a_flawless_scan_shows_nothing(beam):
    scan = simulated(**beam)
    assert first_choices(scan, Settings()).keys() == {"noise", "smoothing"}
    assert (likely_alignments(scan, Settings()), propagation(scan, Settings())) == ([], {})


@given(st.booleans(), st.booleans(), st.booleans(), st.floats(-180, 180))
def test_any_alignment_is_undone_up_to_a_turn_of_the_whole(transpose, rows, columns, angle_deg):
    turn = {"transpose": transpose, "flip_rows": rows, "flip_columns": columns}
    wrong = adjusted(simulated(), Settings(**turn, scan_angle_deg=angle_deg), copy=True)
    wrong = replace(wrong, settings=simulated().settings)
    if candidates := likely_alignments(wrong, Settings()):
        wrong = adjusted(wrong, Settings(**candidates[0]), copy=True)
    true = simulated()
    stage, detector = (
        np.linalg.lstsq(before - before.mean(axis=0), after)[0]
        for before, after in (
            (true.positions, wrong.positions),
            (true.statistics.centres_of_mass, wrong.statistics.centres_of_mass),
        )
    )
    assert min(abs(stage - sign * detector).max() for sign in (1, -1)) < 0.15


@pytest.mark.parametrize("focus_mm", [2, 8])
def test_holograms_give_their_focus(focus_mm):
    scan = as_far_field(simulated(focus_distance_mm=focus_mm, specimen="diatoms"))
    assert propagation(scan, Settings())["focus_distance_mm"] == pytest.approx(focus_mm, rel=0.03)
    assert propagation(scan, Settings(near_field=False)) == {}


def test_a_lattice_in_step_with_the_raster_is_no_hologram():
    optic = {"frame_size": 64, "aperture": 0.445, "defocus_um": -772, "aberration_rad": 0.3}
    path = {"path": "raster", "frames": 324, "step_px": 7.17, "whole_pixels": True}
    chip = {"specimen": "chip", "absorption": 0.44, "phase_shift_rad": 2.75, "seed": 3042}
    scan = simulated(**optic, **path, **chip, position_drift_px=2.3, flicker=0.1, photons=1e6)
    assert propagation(scan, Settings()) == {}


def test_a_thick_star_is_no_hologram():
    optic = {"frame_size": 64, "frames": 200, "step_px": 6, "defocus_um": 750, "seed": 102}
    star = {"specimen": "star", "absorption": 0, "phase_shift_rad": 1.2}
    scan = simulate(SimulationSettings(**optic, **star, slices=2, slice_spacing_um=325))
    assert propagation(scan, Settings()) == {}


def test_p25_is_recognised(outside_data):
    (path,) = outside_data.glob("p25_near_field/*.cxi")
    found = propagation(load_scan(path), Settings())
    assert found["focus_distance_mm"] == pytest.approx(3.65, rel=0.05)


@given(st.floats(0.2, 20), st.floats(0.5, 4))
def test_a_camera_from_its_noise(gain, noise_photons):
    rng, photons = np.random.default_rng(0), np.geomspace(0.01, 3000, 64) * np.ones((40, 64, 1))
    frames = gain * rng.normal(rng.poisson(photons), noise_photons) + 100
    camera = camera_from_fit(frames, gain * photons + 100, 100)
    assert camera == pytest.approx((gain, 100, gain * noise_photons), rel=0.08)


@pytest.mark.parametrize("hidden", [0, 0.03])
@pytest.mark.parametrize("read_noise", [0.3, 8])
def test_a_camera_shows_in_the_frames_alone(read_noise, hidden):
    scan = simulated(counts_per_photon=2.0, offset=200, read_noise=read_noise, photons=1e5)
    gaps = np.random.default_rng(0).random(scan.frames.shape) < hidden
    found = first_choices(replace(scan, frames=np.where(gaps, np.nan, scan.frames)), Settings())
    assert found["counts_per_photon"] == pytest.approx(2, rel=0.35)
    assert found["offset"] == pytest.approx(200, abs=4)


def test_bright_haze_is_no_camera():
    found = first_choices(simulated(background=0.05, photons=1e8), Settings())
    assert found["background"]
    assert "offset" not in found


def test_a_slight_rotation_shows():
    (found,) = likely_alignments(simulated(scan_angle_deg=7, specimen="clouds"), Settings())
    assert found == {"scan_angle_deg": pytest.approx(7, abs=1.5)}


def test_a_monitor_is_used_only_if_it_helps():
    scan = simulated(flicker=0.1)
    assert first_choices(scan, Settings())["intensities"] == "monitor"
    assert "intensities" not in first_choices(
        replace(simulated(), monitor=scan.monitor), Settings()
    )


def test_turning_a_scan_is_the_same_as_loading_it_turned(tmp_path):
    save_scan(simulated(), path := tmp_path / "scan.cxi")
    plain = Settings(saturation=2e4, crop=(48, 40))
    turn = plain.replace(
        transpose=True, flip_rows=True, scan_angle_deg=20, scan_scale=1.1, trigger_lag=2
    )
    made, loaded = adjusted(load_scan(path, plain), turn), load_scan(path, turn)
    np.testing.assert_array_equal(made.frames[:], loaded.frames)
    np.testing.assert_array_equal(made.floors.toarray(), loaded.floors.toarray())
    np.testing.assert_allclose(made.positions, loaded.positions, atol=1e-6)
    assert (made.geometry, made.object_size) == (loaded.geometry, loaded.object_size)
