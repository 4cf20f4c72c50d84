"""The steps after a run: comparing, a figure, and work that must not be lost on the way."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QLineEdit
from support.scans import simulated

from napari_phebie import Shape


def test_two_runs_a_figure_and_a_look_that_is_saved(user, scan_file, tmp_path):
    session, dock, layers = user.session, user.dock, user.viewer.layers
    user.open(scan_file)
    user.run()
    user.run(modes=2)
    runs = dock.results.runs
    assert runs.list.item(1).text().endswith("modes unset → 2")
    runs.expand()
    user.choose(runs.compare, "Run 1")
    user.wait()
    assert len(user.on_show) == 6
    layers["Phase A"].contrast_limits = (-0.3, 0.2)
    assert layers["Phase B"].contrast_limits == [-0.3, 0.2]
    assert dock.titles.caption.startswith(scan_file.name)

    user.viewer.scene.camera.zoom *= 3
    user.answer_dialogs_with(tmp_path / "figure.svg")
    user.choose(user.footer.export, "Figure")
    dialog = user.footer.export.dialog
    for tick in dialog.ticks[1:]:
        tick.setChecked(False)
    dialog.titles[0].setText("Before")
    assert dialog.chosen[0].picture.values.size < layers["Amplitude A"].data.size / 4
    dialog.accept()
    user.wait()
    assert ">Before</text>" in (tmp_path / "figure.svg").read_text()
    assert user.message == "Saved figure.svg."
    user.choose(user.footer.export, "Figure")
    dialog = user.footer.export.dialog
    assert [one.title for one in dialog.chosen] == ["Before"]
    dialog.ticks[0].setChecked(False)
    dialog.accept()
    assert "Tick at least one panel" in user.message

    user.show_view("Result")
    user.click(dock.results.inspect.profile)
    user.wait()
    user.drag("Object phase", (10, 10), (15, 20), (20, 40))
    session.change_look(unwrap=True)
    user.answer_dialogs_with(tmp_path / "profile.csv")
    user.choose(user.footer.export, "Plot")
    user.wait()
    assert "Phase (rad)" in (tmp_path / "profile.csv").read_text()
    user.choose(user.footer.export, "Copy methods")
    assert "The phase shown was unwrapped and cropped" in QApplication.clipboard().text()

    look = session.look
    user.answer_dialogs_with(tmp_path / "saved.cxi")
    user.click(user.footer.save)
    user.bench.profile.discard()
    session.change_look(unwrap=False)
    user.open(tmp_path / "saved.cxi")
    assert (session.look, layers["Profile"].nshapes) == (look, 1)


def test_calibration_relabels_a_copy_gets_a_cell_and_a_probe_is_kept(user, tmp_path):
    scan, session, layers = simulated(step_px=14), user.session, user.viewer.layers
    np.savez(path := tmp_path / "pixels.npz", data=scan.frames[None], scan=scan.positions[None])
    user.open(path)
    before = user.run(defocus_um=None, defocus_px=20)
    user.type("object_pixel_nm", "25")
    user.wait()
    assert session.result.object is before.object
    np.testing.assert_allclose(layers["Object phase"].scale, 0.025)
    widths = [np.ptp(layers[name].extent.world[:, -1]) for name in ("Probe phase", "Object phase")]
    assert 0.6 < widths[0] / widths[1] <= 1
    np.testing.assert_allclose(layers["Probe phase"].scale, 0.025)

    layers.selection.active = layers["Probe amplitude"]
    user.viewer.add_layer(
        type(layers["Probe amplitude"]).create(*layers["Probe amplitude"].as_layer_data_tuple())
    )
    user.qtbot.wait(50)
    assert sorted(map(len, user.dock.titles.cells().values())) == [1] * 5

    session.change(probe_support=[Shape.ellipse((20, 20), (9, 9))])
    user.wait()
    listing = user.dock.layer_list.view
    listed = [
        listing.model().index(n, 0).data() for n in range(len(layers)) if not listing.isRowHidden(n)
    ]
    assert set(listed) == user.on_show
    user.qtbot.keyClick(
        user.viewer.window._qt_viewer.canvas.native,
        Qt.Key.Key_Z,
        Qt.KeyboardModifier.ControlModifier,
    )
    assert session.settings.probe_support == ()

    user.click(user.dock.run.keep_probe)
    assert "Probe from pixels_probe_" in user.dock.run.folded_away.text()
    later = user.run(defocus_um=None, defocus_px=None)
    assert "Started from the probe in pixels_probe_" in later.notes[0], user.message


def test_a_plot_comes_out_from_under_a_console_unless_the_user_types_there(user):
    charts, console = user.dock.charts, QLineEdit()
    cover = user.viewer.window.add_dock_widget(console, area="bottom", tabify=True)
    cover.window().activateWindow()
    for focused, is_covered in ((console, True), (user.dock.scan.open, False)):
        cover.raise_()
        focused.setFocus()
        user.wait(lambda one=focused: one.hasFocus() and charts.visibleRegion().isEmpty())
        charts.bring_up(charts.history, "History")
        user.qtbot.wait(50)
        assert charts.visibleRegion().isEmpty() == is_covered
