"""The measured error, against the seeded truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.scans import QUICK, simulated

from napari_phebie import Settings, load_result, reconstruct, rms_errors
from napari_phebie.analysis.agreement import agreement_of, registered
from napari_phebie.model.errors import CancelledError
from napari_phebie.model.estimate import Estimate
from napari_phebie.prepare.examination import examine
from napari_phebie.run.reconstruction import Run
from napari_phebie.run.splitting import split
from napari_phebie.run.twin import twin_of
from napari_phebie.run.unattended import run_to_file

KNOWN = Settings(defocus_um=1000)


@cache
def measured(photons):
    return reconstruct(simulated(specimen="diatoms", photons=photons), KNOWN)


def is_near_the_truth(result, scan):
    return 0.5 < result.error / rms_errors(result, scan).object < 2


@pytest.mark.parametrize(
    ("photons", "grade"), [(1e7, "good"), (1e4, "limited"), (100, "unreliable")]
)
def test_the_error_follows_the_dose(photons, grade):
    result = measured(photons)
    assert is_near_the_truth(result, simulated(specimen="diatoms", photons=photons))
    assert (result.grade, result.doubtful) == (grade, grade == "unreliable")
    assert result.verdict[0].startswith(grade.capitalize())


def test_the_first_line_is_the_measurement():
    result = measured(1e4)
    assert result.verdict[0].startswith("Limited by the dose. Phase good to about 0.0")
    said = float(result.verdict[0].split("about ")[1].split()[0])
    assert said == pytest.approx(result.phase_error_rad, rel=0.25)
    assert f"Resolution {result.resolution.half_period}." in result.verdict[0]


def test_the_map_holds_the_error_and_rises_at_the_rim():
    result = measured(1e7)
    lit = result.lit_field()
    assert np.median(result.error_map[lit]) == pytest.approx(result.error, rel=0.5)
    assert np.median(result.error_map[~lit]) > 5 * result.error


def test_known_noise_in_two_halves_is_read_as_phase_or_as_transmission():
    truth, rng = simulated(absorption=0).truth, np.random.default_rng(0)
    true = Estimate.steady(truth.probe, truth.object, truth.positions)
    picture = replace(reconstruct(simulated(absorption=0), QUICK), **vars(true), findings=())
    noise, lit = rng.normal(0, 0.02, truth.object.shape), picture.lit_field()
    tilt = np.exp(0.01j + 1e-4j * np.arange(noise.shape[1]))
    for kind, in_phase in ((1j, 0.02), (1, 0)):
        halves = [truth.object * (1 + sign * kind * noise) * tilt**sign for sign in (1, -1)]
        halves = [registered(one, truth.object, lit) for one in halves]
        found = agreement_of(picture, halves, 0.5, 0.0, False)
        assert (found.error, found.phase_error) == pytest.approx((0.02, in_phase), abs=1e-3)


def test_a_flaw_that_both_halves_share_is_measured_too():
    scan = simulated(specimen="diatoms", scale_error=0.04)
    result = reconstruct(scan, KNOWN.replace(instrument="ideal"))
    assert is_near_the_truth(result, scan)
    assert result.grade != "good"


def test_a_run_that_is_cut_short_says_so():
    result = reconstruct(simulated(specimen="diatoms"), Settings(iterations=3, defocus_um=800))
    assert result.grade != "good"
    assert "unfinished" in [one.cause for one in result.findings]


def test_nothing_is_claimed_where_nothing_was_measured():
    for settings in (QUICK, KNOWN.replace(estimate_error=False, iterations=6)):
        result = reconstruct(simulated(), settings)
        assert (result.error, result.error_map, result.resolution, result.grade) == (None,) * 4
        assert result.verdict[0].startswith("The error was not measured.")
    assert reconstruct(simulated(flip_rows=True), QUICK).doubtful
    asked = reconstruct(simulated(), QUICK.replace(iterations=60, estimate_error=True))
    assert is_near_the_truth(asked, simulated())


def test_photons_are_shared_out_where_frames_overlap_little():
    scan = simulated(probe="pinhole", defocus_um=200, step_px=10, photons=1e5)
    result = reconstruct(scan)
    assert "photons" in result.verdict[0]
    assert is_near_the_truth(result, scan)
    first, second = (one.measured[:] for one in split(result, examine(scan, KNOWN), 1.0))
    np.testing.assert_allclose((first + second) / 2, scan.frames)
    assert np.square(first - scan.frames).sum() == pytest.approx(scan.frames.sum(), rel=0.05)


def test_it_is_saved_and_turns_with_the_twin(tmp_path):
    (result := measured(1e4)).save(tmp_path / "result.cxi")
    again = load_result(tmp_path / "result.cxi")
    for name in ("error", "phase_error_rad", "transmission_error_percent", "grade", "verdict"):
        assert getattr(again, name) == getattr(result, name)
    np.testing.assert_array_equal(twin_of(again).error_map, result.error_map[::-1, ::-1])
    assert ("twin" in result.caveat, "twin" in twin_of(result).caveat) == (False, True)


def test_an_interruption_while_measuring_keeps_the_picture(tmp_path):
    run, activities = Run(simulated(), KNOWN.replace(iterations=3)), []

    def is_measuring():
        return "Measuring the error" in activities

    result, path = run_to_file(
        run, tmp_path / "out.cxi", lambda a, _: activities.append(a), is_measuring
    )
    assert (result.ending, result.error, load_result(path).iterations) == ("finished", None, 3)

    def stop(*_):
        raise CancelledError("Stopped.")

    with pytest.raises(CancelledError):
        run.measured(result, stop)


def test_a_measurement_without_room_leaves_a_note():
    result = reconstruct(simulated(), QUICK)
    cramped = replace(result, settings=QUICK.replace(estimate_error=True, memory_gb=1e-3))
    run = Run(simulated(), QUICK)
    next(run.states())
    assert run.measured(cramped).notes[-1].startswith("The error could not be measured.")


def test_a_fit_that_explains_nothing_is_unreliable():
    result = reconstruct(simulated(photons=10), KNOWN.replace(iterations=15))
    assert result.grade == "unreliable"
