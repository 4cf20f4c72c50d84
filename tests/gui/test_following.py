"""Scans that are still being written, in the window."""

import numpy as np
from support.live import Writer
from support.scans import simulated
from support.series import SMALL

from napari_phebie import Settings, Stream, follow_in_window, save_scan
from napari_phebie.simulation.series import SimulatedSeries

SCAN = {"frame_size": 32, "step_px": 4.5, "defocus_um": 1700, "path": "jittered"}
GEOMETRY = {"energy_kev": 8, "distance_m": 1, "detector_pixel_um": 55, "estimate_error": False}


def test_a_growing_file_is_offered_followed_and_ended(user, tmp_path):
    session, footer = user.session, user.footer
    session.change(**GEOMETRY, iterations=12)
    with Writer(tmp_path, "swmr", simulated(**SCAN, frames=900), 10) as writer:
        user.open(writer.path)
        assert (footer.run.text(), "still being written" in user.message) == ("Follow", True)
        user.click(footer.run)
        user.wait(lambda: session.result and len(session.result.positions) > 65)
        assert user.on_show >= {"Object amplitude", "Object phase"}
        assert footer.stop.text() == "End scan"
        user.bench.runner._timer.stop()  # As on a busy computer, the run ends between two looks.
        user.click(footer.stop)
        user.wait()
        assert writer.process.poll() is None
    assert "The scan was ended after" in user.message
    assert (session.result_fits_scan, session.result.iterations, footer.run.text()) == (
        True,
        12,
        "Run",
    )
    user.bench.canvas.show(user.bench.scan_view)
    grown = user.viewer.layers["Transmission"]
    assert tuple(grown.extent.data[1] + 1) == grown.data.shape


def test_a_stream_shows_its_newest_frame_and_keeps_what_the_user_chose(user):
    scan, session, camera = simulated(**SCAN, frames=144), user.session, user.viewer.scene.camera
    stream = Stream(Settings(**GEOMETRY, position_unit="px", iterations=8))
    follow_in_window(stream, user.viewer)
    stream.push(scan.frames[:36], scan.positions[:36])
    user.wait(lambda: session.result and "Object phase" in user.on_show)
    camera.zoom *= 2
    pose = camera.zoom, *camera.center
    strip = user.dock.charts.frames
    assert strip.caption.text().startswith("Frame 35")
    strip.slider.setValue(7)
    stream.push(scan.frames[36:], scan.positions[36:])
    user.wait(lambda: len(session.result.positions) == 144)
    assert session.frame == 7
    np.testing.assert_allclose((camera.zoom, *camera.center), pose)
    stream.end()
    user.wait()
    assert (session.result.iterations, len(session.scan)) == (8, 144)


def test_a_followed_folder_grows_into_a_series(user, tmp_path):
    made, session = SimulatedSeries(SMALL.replace(series="energy", scans=3)), user.session
    (scans := tmp_path / "scans").mkdir()
    session.change(estimate_error=False, follow_idle_s=1)
    user.bench.series.follow(scans, tmp_path / "out")
    for index in range(2):
        save_scan(made.scan(index), scans / f"scan_{index}.cxi")
        user.wait(lambda count=index + 1: len(session.series.done) == count and session.page)
    user.wait(lambda: session.result and user.footer.export.isEnabled())
    assert (session.series.kind, user.viewer.layers["Optical density"].data.shape[0]) == (
        "energy",
        2,
    )
    assert user.bench.series.job.busy
