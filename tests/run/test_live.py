"""A run that follows its scan."""

import numpy as np
import pytest
from support.live import Writer
from support.scans import QUICK, simulated

from napari_phebie import Settings, Shape, Stream, load_result, load_scan, reconstruct, rms_errors
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.io.live_writer import write_live
from napari_phebie.loading.scans import load_scan_of
from napari_phebie.model.look import Look
from napari_phebie.report.methods import methods_of
from napari_phebie.report.replay import as_command
from napari_phebie.run.live.alarms import alarm_for
from napari_phebie.run.starting import live_run

SMALL = {"frame_size": 32, "frames": 196, "step_px": 4.5, "defocus_um": 1700, "path": "jittered"}
STREAMED = Settings(
    energy_kev=8, distance_m=1, detector_pixel_um=55, position_unit="px", estimate_error=False
)


def fed(scan, settings=STREAMED, probe=None, watch=lambda run, state: None):
    """A line at a time, each once the run has nothing left to do, its search included."""
    stream, lines = Stream(settings), list(np.arange(len(scan)).reshape(-1, 14))
    run = live_run(stream, settings, probe)

    def feed(activity, _):
        if run.is_following and not (stream.waiting or run._scout._thread.is_alive()):
            if lines and run.growing.count >= len(scan) - 14 * len(lines):
                line = lines.pop(0)
                stream.push(scan.frames[line], scan.positions[line])
            elif not lines:
                stream.end()

    for state in run.states(feed):
        watch(run, state)
    return run.result()


@pytest.mark.parametrize("flaw", [{}, {"position_error_px": 0.8}, {"scan_angle_deg": 25}], ids=str)
def test_the_end_is_as_good_as_the_finished_scans_own_run(flaw):
    scan = simulated(**SMALL, **flaw)
    result, own = fed(scan), reconstruct(scan, Settings(estimate_error=False))
    assert rms_errors(result, scan).object < 1.2 * rms_errors(own, scan).object
    has_gone_on = "Started from the picture that grew with the scan." in result.notes
    assert has_gone_on == ("scan_angle_deg" not in flaw)


def test_the_picture_grows_in_place_and_a_support_stays_with_it():
    scan, errors, corners = simulated(**SMALL), {}, set()

    def watch(run, state):
        if not run.is_following:
            return
        result, count = run.glimpse(), len(state.estimate.positions)
        np.testing.assert_allclose(result.stage_positions, scan.positions[:count], atol=1e-6)
        if count == 196:
            errors[count] = errors_from_truth(state.estimate, scan.truth).object
        errors.setdefault(count, np.nan)
        if shapes := run.settings.object_support:
            corners.add(tuple((shapes[0].vertices[0] + result.origin_px).round(2)))
        elif count == 28:
            run.edit(run.settings.replace(object_support=[Shape.ellipse((50, 50), (300, 300))]))

    result = fed(scan, probe=scan.truth.probe, watch=watch)
    assert (min(errors), errors[196] < 0.06) == (14, True)
    assert corners == {
        tuple((result.settings.object_support[0].vertices[0] + result.origin_px).round(2))
    }


def test_alarms():
    scan, later = simulated(**SMALL), np.arange(196)[:, None, None] > 150
    rng = np.random.default_rng(0)
    stuck = np.where(
        later,
        rng.poisson(simulated(**SMALL, photons=0).frames[150], scan.frames.shape),
        scan.frames,
    )
    dark = np.where(later, rng.poisson(0.01, scan.frames.shape), scan.frames)
    every = np.arange(196)
    assert alarm_for(scan) == ""
    assert "do not change" in alarm_for(scan.subset(every, stuck.astype(np.float32)))
    assert "beam is lost" in alarm_for(scan.subset(every, dark.astype(np.float32)))


def test_following_by_command(tmp_path, phebie):
    scan, output = simulated(**SMALL), tmp_path / "out.cxi"
    with Writer(tmp_path, "swmr", scan, 100) as writer:
        flags = ("--energy-kev", 8, "--distance-m", 1, "--detector-pixel-um", 55)
        code, printed = phebie("reconstruct", writer.path, "-o", output, "--follow", *flags)
    assert (code, writer.errors) == (0, b"")
    assert "196 frames.\n" in printed
    result = load_result(output)
    assert (result.grade, len(load_scan_of(result))) == ("good", 196)
    assert "--follow" not in as_command(result)
    assert "The run started from" in methods_of(result, Look())


def test_following_a_scan_that_has_ended_is_a_plain_run(tmp_path):
    write_live(simulated(), path := tmp_path / "ended.cxi", 1e6)
    settings = QUICK.replace(follow=True)
    followed = reconstruct(load_scan(path, settings), settings)
    np.testing.assert_allclose(followed.object, reconstruct(load_scan(path), QUICK).object, 1e-4)
