"""Open, draw, run, stop, save and reopen in a real viewer."""

import threading

import numpy as np
import pytest
from qtpy.QtCore import QPoint
from support.scans import simulated

from napari_phebie import Shape, load_result, save_scan
from napari_phebie.model.shapes import rasterise
from napari_phebie.run import planning
from napari_phebie.solvers.phebie import Phebie2

pytestmark = pytest.mark.xdist_group("window")

PICTURES = ["Object amplitude", "Object phase", "Probe amplitude", "Probe phase"]


def test_the_whole_job_by_mouse(user, scan_file, tmp_path):
    viewer, session, supports = user.viewer, user.session, user.dock.supports
    user.open(scan_file)
    assert "100 frames of 48 × 48" in user.dock.scan.summary.text()
    assert len(viewer.layers["Positions"].data) == 100
    assert user.dock.charts.frames.images[0].image.shape == (48, 48)

    user.click(supports.draw_probe)
    user.drag("Probe amplitude", (3, 5), (20, 20), (45, 43))
    (drawn,) = session.settings.probe_support
    assert drawn.kind == "ellipse"
    np.testing.assert_allclose(
        [np.min(drawn.vertices, 0), np.max(drawn.vertices, 0)], [(3, 5), (45, 43)], atol=1
    )

    user.start_long_run()
    np.testing.assert_array_equal(session.result.probe[0] != 0, drawn.covers((48, 48)))
    supports.tool.value, supports.holes.value = "rectangle", True
    user.drag("Probe amplitude", (20, 20), (24, 24), (28, 30))
    assert [shape.hole for shape in session.settings.probe_support] == [False, True]
    user.wait(lambda: viewer.layers["Probe amplitude"].data[24, 25] == 0)

    user.click(user.footer.stop)
    user.wait()
    result = session.result
    assert result.ending == "unfinished"
    session.change_look(crop_to_lit=False, probe_phase_where_lit=False)
    for name, values in zip(
        PICTURES,
        (
            abs(result.object),
            np.angle(result.object),
            abs(result.probe[0]),
            np.angle(result.probe[0]),
        ),
        strict=True,
    ):
        np.testing.assert_array_equal(viewer.layers[name].data, values)
        np.testing.assert_allclose(viewer.layers[name].scale, np.array(result.pixel_m) * 1e6)
    assert len(np.unique(viewer.screenshot(flash=False)[..., :3].reshape(-1, 3), axis=0)) > 200

    user.answer_dialogs_with(tmp_path / "result.cxi")
    user.click(user.footer.save)
    user.click(supports.clear)
    assert session.settings.probe_support == ()
    user.open(tmp_path / "result.cxi")
    np.testing.assert_array_equal(session.result.object, result.object)
    assert session.settings.probe_support == result.settings.probe_support
    assert viewer.layers["Probe support"].shape_type == ["ellipse", "rectangle"]
    session.change(iterations=3)
    user.click(user.footer.more)
    user.wait()
    assert session.result.iterations == result.iterations + 3


def test_a_mask_is_right_whatever_the_layers_transforms(user, scan_file):
    user.open(scan_file)
    user.session.change_look(crop_to_lit=False)
    user.click(user.dock.supports.draw_object)
    shapes, image = user.viewer.layers["Object support"], user.viewer.layers["Object phase"]
    shapes.scale, shapes.translate = (0.013, 0.4), (-2.0, 7.0)
    triangle = [(10, 10), (10, 50), (50, 10)]
    shapes.add_polygons(
        [np.array([shapes.world_to_data(image.data_to_world(corner)) for corner in triangle])]
    )
    rows, columns = np.indices(image.data.shape)
    expected = (rows >= 10) & (columns >= 10) & (rows + columns <= 60)
    np.testing.assert_array_equal(
        rasterise(user.session.settings.object_support, image.data.shape), expected
    )

    shapes.add_lines([np.array([(0, 0), (5, 5)])])
    assert len(user.session.settings.object_support) == 1
    shapes.add_rectangles([np.array([(9000, 9000), (9100, 9100)])])
    assert "misses the object" in user.message
    user.click(user.footer.run)
    assert user.bench.runner.phase == "idle"
    user.viewer.layers.remove(shapes)
    assert user.session.settings.object_support == ()
    user.click(user.dock.supports.undo)
    assert user.viewer.layers["Object support"].nshapes == 2


def test_pause_resume_contrast_and_a_deleted_layer(user, scan_file):
    session, layers = user.session, user.viewer.layers
    user.open(scan_file)
    user.start_long_run()
    user.click(user.footer.pause)
    user.qtbot.wait(500)
    held = session.result.iterations
    user.qtbot.wait(300)
    assert session.result.iterations == held
    assert user.message.startswith("Paused")
    assert user.footer.status.activity.text() == f"Paused at iteration {held}"

    layers["Object phase"].contrast_limits = (-0.1, 0.2)
    layers.remove("Probe phase")
    for _ in range(3):  # In quick succession, which napari's own pause would lose.
        user.click(user.footer.pause)
    user.wait(lambda: session.result.iterations > held + 20)
    user.bench.runner._worker.quit()  # As napari does when the window is about to close.
    user.wait()
    assert session.runs.selected.result.iterations > held + 20
    assert layers["Object phase"].contrast_limits == pytest.approx((-0.1, 0.2))
    lit = abs(session.result.object)[session.result.estimate.lit_field()]
    assert layers["Object amplitude"].contrast_limits == pytest.approx(
        np.percentile(lit, (0.3, 99.7)), abs=0.02
    )
    user.run()
    assert "Probe phase" in layers


def test_a_solver_error_keeps_the_result_and_frees_the_buttons(user, scan_file, monkeypatch):
    honest = Phebie2.step

    def step(self, u, extend):
        if u.iteration == 4:
            raise RuntimeError("out of order")
        return honest(self, u, extend)

    monkeypatch.setattr(Phebie2, "step", step)
    user.open(scan_file)
    assert user.run().iterations == 4
    assert "out of order" in user.message
    assert user.footer.run.isEnabled()
    assert not user.footer.stop.isEnabled()


def test_a_run_that_turns_the_detector(user, scan_file, monkeypatch):
    user.open(scan_file)
    upright = user.session.scan
    user.session.change(flip_rows=True)
    user.wait()
    searching, honest = threading.Event(), planning.rank_orientations
    monkeypatch.setattr(planning, "rank_orientations", lambda *a: searching.wait(60) and honest(*a))
    user.session.change(solver="phebie-2", iterations=3, find_orientation=True)
    user.click(user.footer.run)
    assert not user.dock.scan.prepare.form.widgets["binning"].enabled
    for centre in ((24, 24), (900, 900)):
        user.session.change(probe_support=[Shape.ellipse(centre, (22, 22))])
    assert "keeps its last supports" in user.message
    searching.set()
    user.wait()
    result = user.session.result
    assert result.settings.probe_support == (Shape.ellipse((24, 24), (22, 22)),)
    np.testing.assert_array_equal(user.session.scan.frames, upright.frames)
    assert user.session.settings.flip_rows is result.settings.flip_rows is False
    assert result.notes[0].startswith("Orientation: as stored")
    assert user.footer.more.isEnabled()


def test_opening_in_mid_run(user, scan_file, tmp_path):
    user.open(scan_file)
    user.start_long_run()
    (tmp_path / "notes.cxi").write_text("<b>not a scan</b>")
    user.viewer.open(tmp_path / "notes.cxi", plugin="napari-phebie")
    assert "notes.cxi is not a scan" in user.message
    assert user.bench.runner.phase == "running"

    user.viewer.open_sample("napari-phebie", "pinhole")
    assert user.session.scan.name == "pinhole.cxi"
    assert user.bench.scan_view.layers["Positions"] is user.viewer.layers["Positions"]
    assert user.session.runs.entries[0].result.iterations > 3
    assert user.footer.run.isEnabled()


def test_typing_file_save_and_a_small_screen(user, scan_file, tmp_path):
    user.open(scan_file)
    user.type("modes", "many")
    user.click(user.footer.run)
    assert "Probe modes" in user.message
    assert user.bench.runner.phase == "idle"
    user.type("modes", "2")
    result = user.run()
    assert user.viewer.layers["Probe amplitude"].data.shape == (2, 48, 48)
    user.viewer.layers.save(str(tmp_path / "all.cxi"), plugin="napari-phebie")
    np.testing.assert_array_equal(load_result(tmp_path / "all.cxi").probe, result.probe)

    from napari_phebie.gui.widgets.controls import Fold

    for fold in user.dock.findChildren(Fold):
        fold.expand()
    user.qtbot.wait(100)
    window, area = user.dock.window(), user.dock.scroll_area
    assert (window.width(), window.height()) == (1366, 768)
    assert area.widget().minimumSizeHint().width() <= area.viewport().width()
    assert area.verticalScrollBar().value() == 0
    footer, verdict = user.footer, user.dock.results.verdict.headline
    for button in (user.dock.scan.open, footer.run, verdict, footer.save, footer.export):
        assert button.visibleRegion().boundingRect() == button.rect()
        assert window.rect().contains(button.mapTo(window, QPoint(button.width(), button.height())))


def test_auto_says_what_it_tries_and_the_window_follows_its_scan(user, tmp_path):
    save_scan(simulated(scan_angle_deg=30, specimen="diatoms"), tmp_path / "turned.cxi")
    user.open(tmp_path / "turned.cxi")
    said = []
    user.bench.runner.progressed.connect(lambda text, _: said.append(text))
    result = user.run(solver="auto", defocus_um=None, iterations=28)
    assert any(text.startswith("Trying") for text in said)
    assert "The scan is turned by" in user.dock.results.verdict.text()
    assert user.session.settings.scan_angle_deg == result.settings.scan_angle_deg
    assert (user.session.result_fits_scan, user.session.settings.instrument) == (True, "auto")
    user.click(user.footer.more)
    user.wait()
    assert user.session.result.iterations > result.iterations
