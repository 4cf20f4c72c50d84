"""`auto` with nothing set, against the seeded truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.scans import assert_same, distance, never_rises, simulated

from napari_phebie import (
    Settings,
    Shape,
    load_result,
    load_scan,
    predict,
    reconstruct,
    rms_errors,
    save_scan,
)
from napari_phebie.io.settings_files import read_settings
from napari_phebie.loading.scans import load_scan_of
from napari_phebie.model.shapes import rasterise
from napari_phebie.run.checkpoints import resumed
from napari_phebie.run.reconstruction import Run

SHORT = Settings(iterations=240, estimate_error=False)
FLAWS = {
    "orientation": {"flip_rows": True},
    "rotation": {"scan_angle_deg": 36.8},
    "scale": {"scale_error": 0.06},
    "positions": {"position_error_px": 0.8},
    "coherence": {"vibration_px": 0.7},
    "intensity": {"flicker": 0.1},
    "varying-beam": {"pointing_drift_px": 0.15},
    "background": {"background": 0.01},
    "blur": {"blur_px": 0.6},
    "camera": {"counts_per_photon": 3, "offset": 90, "read_noise": 2},
}


def scan_with(**flaws):
    return replace(simulated(specimen="diatoms", photons=1e6, **flaws), monitor=None)


@cache
def flawless():
    return reconstruct(scan_with(), SHORT.replace(estimate_error=None))


def races(run):
    activities = set()
    next(run.states(lambda activity, _: activities.add(activity)))
    return "Trying other starts" in activities


def test_a_flawless_scan_has_no_race_no_terms_and_no_findings():
    assert not races(Run(scan_with(), SHORT))
    assert flawless().settings.chosen == ("noise", "smoothing")
    assert (flawless().findings, flawless().doubtful, flawless().settings.noise) == (
        (),
        False,
        "poisson",
    )
    assert flawless().verdict[0].startswith("Good. Phase good to about 0.0")


@pytest.mark.parametrize("cause", FLAWS)
def test_a_flaw_is_named_and_mended(cause):
    scan = scan_with(**FLAWS[cause])
    result = reconstruct(scan, SHORT)
    assert (result.findings[0].cause, result.findings[0].mended) == (cause, True)
    assert rms_errors(result, scan).object < 3 * rms_errors(flawless(), scan_with()).object
    assert distance(predict(result, scan), scan.frames) < 0.03
    assert never_rises(result)
    assert not result.doubtful


def test_what_is_set_is_obeyed():
    scan = scan_with(blur_px=0.6, flip_rows=True)
    off = {"modes": 1, "varying_probe": 1, "scan_scale": 1, "noise": "amplitude"}
    off |= dict.fromkeys(("detector_blur", "find_orientation", "refine_positions"), False)
    result = reconstruct(scan, Settings(iterations=50, **off))
    assert result.settings.pick(tuple(off)) == off
    assert (result.settings.flip_rows, result.doubtful) == (False, True)
    assert not reconstruct(scan, Settings(iterations=50, instrument="ideal")).settings.chosen


def test_choices_are_saved_reopened_and_used_again(tmp_path):
    save_scan(scan_with(scan_angle_deg=-25, blur_px=0.6), tmp_path / "scan.cxi")
    scan = load_scan(tmp_path / "scan.cxi")
    reconstruct(scan, SHORT).save(tmp_path / "result.cxi")
    result = load_result(tmp_path / "result.cxi")
    assert "turned by -25." in " ".join(result.verdict) or "turned by -24." in " ".join(
        result.verdict
    )
    assert (result.asked, result.answers(SHORT)) == (SHORT, True)
    its_scan = load_scan_of(result)
    settings = read_settings(tmp_path / "result.cxi").replace(iterations=45)
    assert settings.detector_blur
    assert not races(Run(its_scan, settings))
    by_hand = reconstruct(scan, result.settings.replace(solver="raar", iterations=1))
    assert (by_hand.settings.detector_blur, by_hand.is_of(its_scan)) == (None, True)
    later = reconstruct(scan, Settings(iterations=3), start=result)
    assert later.history["stage"][-1] == result.history["stage"][-1]
    assert [one.cause for one in later.findings] == [one.cause for one in result.findings]


@pytest.mark.parametrize("stop_at", [2, 13, 25])
def test_a_stopped_run_resumes_to_the_same_end(stop_at, tmp_path):
    scan, settings = scan_with(blur_px=0.6, position_error_px=0.3), Settings(iterations=34)
    run = Run(scan, settings)
    next(state for state in run.states() if state.iterations == stop_at)
    run.result().save(tmp_path / "stopped.cxi")
    list((rest := resumed(load_result(tmp_path / "stopped.cxi"), scan, settings)).states())
    whole = reconstruct(scan, settings)
    assert whole.settings.detector_blur
    assert_same(rest.result(), whole)


def test_a_support_turns_with_the_scan():
    scan = scan_with(scan_angle_deg=40)
    hole = Shape.ellipse(tuple(scan.positions[7] + 24), (3, 3)).model_copy(update={"hole": True})
    result = reconstruct(scan, Settings(iterations=4, object_support=[hole]))
    hole = np.argwhere(~rasterise(result.settings.object_support, result.object.shape))
    assert result.settings.scan_angle_deg == pytest.approx(40, abs=2)
    assert hole.mean(axis=0) == pytest.approx(result.initial_positions[7] + 24, abs=0.5)


def test_holograms_are_reconstructed_in_the_near_field():
    true = simulated(focus_distance_mm=4, specimen="diatoms", phase_shift_rad=0.5)
    geometry = replace(true.geometry, near_field=False, focus_distance_m=None)
    zoom = true.pixel_m[0] / geometry.pixel_m(true.frame_size)[0]
    scan = replace(true, geometry=geometry, positions=true.positions * zoom)
    result = reconstruct(scan, Settings(iterations=18))
    assert result.geometry.focus_distance_m == pytest.approx(4e-3, rel=0.03)
    assert "near-field" in [finding.cause for finding in result.findings]
    assert distance(predict(result, scan), scan.frames) < 0.08


@pytest.mark.parametrize("drift", [{"pointing_drift_px": 0.1}, {"focus_drift_um": 500}], ids=str)
def test_a_drift_too_slow_for_neighbours_to_show_is_found(drift):
    field = {"path": "jittered", "frames": 900, "frame_size": 32, "step_px": 3, "defocus_um": 900}
    scan = simulated(**field, specimen="diatoms", photons=1e6, **drift)
    result = reconstruct(scan, Settings(iterations=90))
    assert "varying-beam" in [one.cause for one in result.findings]
    assert rms_errors(result, scan).object < 0.12
