"""Flawed scans, with the right terms switched on by hand, against their seeded truth."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.scans import EVERY_TERM, assert_same, distance, never_rises, simulated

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
from napari_phebie.physics.drift import drift_of
from napari_phebie.run.reconstruction import Run

PLAIN = Settings(
    instrument="ideal",
    defocus_um=1000,
    iterations=80,
    find_bad_pixels=False,
    find_bad_frames=False,
    estimate_error=False,
)
FINDING = PLAIN.replace(find_bad_pixels=True, find_bad_frames=True)
CAMERA = {"counts_per_photon": 0.25, "offset": 100}
MIXED = {"background": 0.03, "blur_px": 0.6, "wild_frames": 1, "cosmic_rays": 0.05, "offset": 20}


def error(scan, settings=PLAIN, **terms):
    return rms_errors(reconstruct(scan, settings.replace(**terms)), scan).object


def said_of(result, cause):
    return " ".join(finding.text for finding in result.findings if finding.cause == cause)


def fitted(flaw, terms, gain):
    scan = simulated(**flaw)
    result = reconstruct(scan, PLAIN.replace(**terms))
    assert never_rises(result)
    assert rms_errors(result, scan).object < error(scan) / gain
    return result


def test_poisson_and_smoothing_each_help_at_a_low_dose():
    scan, poisson = simulated(photons=1e4, specimen="diatoms"), PLAIN.replace(noise="poisson")
    smoothed = reconstruct(scan, poisson.replace(smoothing="auto"))
    assert rms_errors(smoothed, scan).object < 0.95 * error(scan, poisson) < 0.85 * error(scan)
    assert smoothed.smoothing > 0
    assert never_rises(smoothed)


def test_background():
    result = fitted({"background": 0.03}, {"background": True, "noise": "poisson"}, 2)
    assert result.background.sum() == pytest.approx(3e5, rel=0.1)


@pytest.mark.parametrize("width", [0.5, 1.0])
def test_blur(width):
    result = fitted({"blur_px": width}, {"detector_blur": True}, 3)
    assert result.blur_px == pytest.approx(width, abs=0.03)


def test_a_drifting_focus():
    result = fitted({"focus_drift_um": 300}, {"varying_probe": 3}, 2)
    assert abs(np.corrcoef(drift_of(result).defocus, np.arange(100))[0, 1]) > 0.98
    moved = re.search(r"The focus moved (\d+) µm", said_of(result, "varying-beam"))
    assert float(moved[1]) == pytest.approx(300, rel=0.2)


def test_a_camera():
    result = fitted(CAMERA | {"read_noise": 2}, CAMERA | {"noise": "poisson"}, 3)
    assert result.readout.read_noise == pytest.approx(2, rel=0.1)
    assert re.search(
        r"is (0.9|1.0|1.1) times the level of photon and read", " ".join(result.verdict)
    )


@pytest.mark.parametrize(
    ("flaw", "cause", "words"),
    [
        ({"dead_pixels": 0.01, "gap_px": 2}, "pixels", "read 0 in every frame"),
        ({"saturation": 0.5}, "pixels", "clipped at"),
        ({"cosmic_rays": 0.5}, "pixels", "Cosmic rays"),
        ({"wild_frames": 4}, "frames", "No model explains"),
    ],
    ids=str,
)
def test_faults_are_found_and_cost_little(flaw, cause, words):
    scan = simulated(**flaw)
    result = reconstruct(scan, FINDING)
    assert rms_errors(result, scan).object < 2 * error(simulated())
    assert words in said_of(result, cause)


def test_wild_frames_are_named_by_their_number_in_the_file_and_keep_their_rows():
    scan = simulated(wild_frames=4)
    wild = np.flatnonzero((scan.frames != simulated().frames).any(axis=(1, 2)))
    part = scan.subset(np.setdiff1d(np.arange(100), np.setdiff1d([1, 2, 3], wild)))
    result = reconstruct(part, FINDING.replace(iterations=30))
    assert result.frame_numbers[result.left_out].tolist() == wild.tolist()
    assert "frames {}, {}, {} and {} ".format(*wild) in said_of(result, "frames")
    assert len(result.positions) == len(part)


def test_a_slow_corner_is_not_taken_for_a_wild_frame():
    slow = FINDING.replace(solver="phebie-1", start_object="random", iterations=200)
    result = reconstruct(simulated(photons=0, path="raster", specimen="diatoms"), slow)
    assert not result.left_out.any()


def test_a_stated_saturation_is_a_lower_bound(tmp_path):
    true = simulated()
    level = float(np.percentile(true.frames, 88))
    save_scan(replace(true, frames=np.minimum(true.frames, level)), tmp_path / "clipped.cxi")
    scan = load_scan(tmp_path / "clipped.cxi", Settings(saturation=level))
    assert error(scan) < error(replace(scan, floors=None)) / 3


def test_the_rim_stays_near_empty_space():
    scan = simulated(photons=1e5)
    free = reconstruct(scan, PLAIN.replace(solver="phebie-2", inertia=True))
    assert abs(reconstruct(scan, PLAIN).object).max() < 2 < 3 < abs(free.object).max()


def test_predictions_are_in_the_scans_units_and_cover_hidden_pixels():
    true = simulated(**CAMERA, read_noise=2, background=0.03)
    hidden = np.random.default_rng(0).random(true.frames.shape) < 0.03
    scan = replace(true, frames=np.where(hidden, np.nan, true.frames))
    result = reconstruct(scan, PLAIN.replace(**CAMERA, background=True, noise="poisson"))
    expected = predict(result, scan)
    variance = 0.25 * (expected - 100) + 2**2
    assert ((expected - true.frames) ** 2 / variance)[hidden].mean() == pytest.approx(1.1, abs=0.2)
    np.testing.assert_allclose(
        predict(result, scan.subset(np.array([7, 3]))), expected[[7, 3]], 1e-5
    )
    with pytest.raises(PhebieError, match="another scan"):
        predict(result, simulated(frames=81))


def test_predictions_follow_the_scans_own_orientation():
    scan = simulated(flip_rows=True, aberration_rad=0.3)
    result = reconstruct(scan, PLAIN.replace(find_orientation=True, iterations=20))
    assert result.settings.flip_rows
    assert distance(predict(result, scan), scan.frames) < 0.02


@pytest.mark.parametrize("solver", ["dm", "raar", "epie"])
@pytest.mark.parametrize("name", EVERY_TERM)
def test_other_solvers_refuse_by_name(solver, name):
    with pytest.raises(PhebieError, match=rf"{solver} cannot .*\({name}\)"):
        reconstruct(simulated(), Settings(solver=solver, **{name: EVERY_TERM[name]}))


EVERYTHING = FINDING.replace(**EVERY_TERM, offset=20, modes=2, refine_positions=True, iterations=24)


def test_every_term_is_saved_and_continues_as_if_unbroken(tmp_path):
    scan = simulated(**MIXED)
    first = reconstruct(scan, EVERYTHING.replace(iterations=13))
    first.save(tmp_path / "first.cxi")
    reopened = load_result(tmp_path / "first.cxi")
    unused = {name for name, block in first.blocks.items() if not block.any()}
    assert unused == {"beam_tilts", "beam_defocus", "slices", "slice_gap"}
    for name, block in first.blocks.items():
        np.testing.assert_array_equal(reopened.blocks[name], block)
    assert reopened.readout == first.readout
    later = reconstruct(scan, EVERYTHING.replace(iterations=11), start=reopened)
    assert_same(later, reconstruct(scan, EVERYTHING))


def test_terms_can_be_switched_on_and_off_by_continuing():
    scan = simulated(background=0.03)
    plain = reconstruct(scan, PLAIN.replace(iterations=20))
    hazy = reconstruct(scan, PLAIN.replace(**EVERY_TERM, iterations=40), start=plain)
    assert hazy.history["misfit"][-1] < plain.history["misfit"][-1] / 3
    assert hazy.history["stage"][20] > hazy.history["stage"][19]
    assert never_rises(hazy)
    again = reconstruct(scan, PLAIN.replace(iterations=2), start=hazy)
    assert (again.background.size, again.probe_variations.size, again.blur_px) == (0, 0, 0)


def test_every_term_beyond_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_phebie.backends.memory._CHUNKS", 0)
    save_scan(simulated(**MIXED), tmp_path / "scan.cxi")
    free = EVERYTHING.replace(solver="phebie-2", iterations=11, threads=2)
    tight = free.replace(memory_gb=0.004)
    on_disk = load_scan(tmp_path / "scan.cxi", tight)
    assert not isinstance(on_disk.frames, np.ndarray)
    assert_same(reconstruct(on_disk, tight), reconstruct(load_scan(tmp_path / "scan.cxi"), free))


def test_a_support_drawn_in_mid_run_confines_the_varying_probe_too():
    run = Run(simulated(**MIXED), EVERYTHING)
    for state in run.states():
        if state.iterations == 14:
            run.edit(EVERYTHING.replace(probe_support=[Shape.ellipse((24, 24), (20, 20))]))
    result = run.result()
    assert result.probe_variations.any()
    assert not result.probe_variations[:, :3].any()
    assert never_rises(result)


def test_terms_in_the_near_field():
    flaw = {"focus_distance_mm": 5, "blur_px": 0.8, "specimen": "diatoms", "phase_shift_rad": 0.5}
    scan, settings = simulated(**flaw), Settings(instrument="ideal", iterations=100)
    result = reconstruct(scan, settings.replace(detector_blur=True, noise="poisson"))
    assert result.blur_px == pytest.approx(0.8, abs=0.1)
    assert rms_errors(result, scan).object < error(scan, settings)


def test_an_offset_above_every_value_is_refused():
    scan = Scan.from_arrays(np.minimum(simulated().frames, 50), simulated().positions)
    with pytest.raises(PhebieError, match="more than the offset of 60"):
        reconstruct(scan, PLAIN.replace(offset=60))
