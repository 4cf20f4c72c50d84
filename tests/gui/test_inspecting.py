"""From a result to a figure, and the further widgets, in a real viewer."""

import shutil

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scipy import ndimage
from support.scans import simulated

from napari_phebie import save_scan
from napari_phebie.gui.canvas.view import from_world, to_world

pytestmark = pytest.mark.xdist_group("window")


def test_inspecting_a_result(user, scan_file, tmp_path):
    session, layers, results = user.session, user.viewer.layers, user.dock.results
    user.open(scan_file)
    first = user.run()
    user.click(user.dock.supports.suggest)
    assert layers["Probe support"].nshapes == 1
    user.click(user.dock.supports.clear)
    result = user.run(solver="auto", instrument="ideal", iterations=40, refine_positions=True)
    assert "RMS error from the truth" in results.errors.text()
    assert "photon-noise level" in results.verdict.text()
    (arrows,) = [layer for layer in layers if layer.name.startswith("Position corrections")]
    np.testing.assert_allclose(
        arrows.data[:, 1], result.positions - result.initial_positions, atol=1e-4
    )

    inspect = results.inspect
    for name in ("complex_view", "illumination"):
        inspect.form.widgets[name].value = True
    inspect.misfits.value = True
    assert layers["Object, complex"].data.shape == (*layers["Illumination"].data.shape, 3)
    assert layers["Object phase"].data.size < result.object.size / 1.5
    user.drag("Misfit by position", layers["Misfit by position"].data[31])
    assert session.frame == 31
    measured, predicted, _ = (item.image for item in user.dock.charts.frames.images)
    assert np.corrcoef(measured.ravel(), predicted.ravel())[0, 1] > 0.95

    user.viewer.window.remove_dock_widget(user.dock.charts)
    user.click(inspect.profile)
    user.drag("Object phase", (30, 10), (30, 30), (30, 50))
    assert layers["Profile"].nshapes == 1
    distance, phase = inspect.profile_plots[1].listDataItems()[0].getData()
    assert distance[-1] == pytest.approx(40 * result.pixel_m[1] * 1e6, rel=0.03)
    line, image = layers["Profile"], layers["Object phase"]
    ends = from_world(image, to_world(line, line.data[0]))
    np.testing.assert_allclose(ends, [(30, 10), (30, 50)], atol=1.5)
    along = np.linspace(*ends, len(phase)).T
    assert np.corrcoef(phase, ndimage.map_coordinates(image.data, along, order=1))[0, 1] > 0.98
    assert user.dock.charts.parent() is not None
    session.change_look(crop_to_lit=False, complex_view=False, illumination=False)
    assert user.cell_of("Profile") == user.cell_of("Object phase")
    np.testing.assert_allclose(
        inspect.profile_plots[1].listDataItems()[0].getData()[1], phase, atol=1e-5
    )
    user.wait(lambda: layers["Profile"].mode == "select")
    user.click(inspect.profile)
    user.drag("Probe amplitude", (24, 4), (24, 20), (24, 44))
    user.wait(lambda: layers["Profile"].nshapes == 1)
    assert user.cell_of("Profile") == user.cell_of("Probe amplitude")
    amplitude = inspect.profile_plots[0].listDataItems()[0].getData()[1]
    assert amplitude.max() == pytest.approx(abs(result.probe[0, 23:26]).max(), rel=0.2)
    assert " nm " in results.resolution.text()
    user.answer_dialogs_with(tmp_path / "report.png")
    user.choose(user.footer.export, "One-page report as a picture")
    user.wait()
    assert (tmp_path / "report.png").stat().st_size > 50_000
    user.choose(user.footer.export, "Copy as command")
    assert "--refine-positions" in QApplication.clipboard().text()
    for _ in range(2):
        user.click(inspect.focus)
        user.wait()
    assert "upstream" in user.message
    assert layers["Probe through focus"].ndim == 3

    runs = results.runs
    runs.list.item(1).setText("<b>best</b>")
    runs.list.item(1).setCheckState(Qt.CheckState.Checked)
    runs.list.setCurrentRow(0)
    assert (session.result, session.settings.solver) == (first, "phebie-2")
    assert "Probe through focus" not in layers
    assert len(user.dock.charts.history.listDataItems()) == 2
    runs.slider.setValue(0)
    assert np.ptp(layers["Object amplitude"].data) == 0
    user.click(runs.delete)
    assert [entry.name for entry in session.runs.entries] == ["<b>best</b>"]
    user.viewer.theme = "light"
    assert user.dock.charts.history.backgroundBrush().color().lightness() > 200
    user.viewer.theme = "dark"

    user.viewer.open_sample("napari-phebie", "pinhole")
    user.show_view("Result")
    assert "Profile" not in layers
    assert user.dock.charts.tabs.count() == 1


def test_a_result_whose_scan_has_moved(user, scan_file, tmp_path):
    user.open(scan_file)
    user.run().save(tmp_path / "result.cxi")
    moved = scan_file.rename(tmp_path / "renamed.cxi")
    user.open(tmp_path / "result.cxi")
    assert "no longer at" in user.message
    assert "Object phase" in user.viewer.layers
    assert not user.footer.more.isEnabled()
    user.answer_dialogs_with(moved)
    user.click(user.dock.scan.locate)
    user.wait()
    user.click(user.footer.more)
    user.wait()
    assert user.session.result.iterations == 12


def test_simulate_compare_and_batch(user, scan_file, tmp_path):
    def panel(name):
        return user.viewer.window.add_plugin_dock_widget("napari-phebie", name)[1]

    simulate, session = panel("Simulate"), user.session
    simulate.phase.value = user.viewer.add_image(np.indices((20, 20))[0].astype(float))
    for name, value in (("frame_size", 32), ("frames", 36)):
        simulate.form.widgets[name].value = value
    user.click(simulate.simulate)
    user.wait()
    assert (np.diff(np.angle(session.scan.truth.object), axis=0) >= -1e-6).all()

    compare = panel("Compare")
    compare.form.widgets["iterations"].value = 5
    session.change(refine_positions=True, defocus_um=1000)
    user.click(compare.compare)
    user.wait()
    assert "cannot refine positions" in user.message
    session.change(refine_positions=False)
    user.click(compare.compare)
    assert "cannot refine positions" not in user.message
    user.wait()
    assert [entry.result.settings.solver for entry in session.runs.entries] == [
        "phebie-1",
        "phebie-2",
        "dm",
        "epie",
    ]
    assert [len(plot.listDataItems()) for plot in compare.plots.values()] == [4, 4]
    assert [user.cell_of(f"{name}: Object phase") for name in ("phebie-1", "epie")] == [
        (0, 0),
        (0, 3),
    ]
    assert (session.result.iterations, session.settings.iterations) == (5, 500)
    table = compare.table
    assert table.horizontalHeader().length() <= table.viewport().width()
    assert table.verticalHeader().length() <= table.viewport().height()
    session.change(iterations=5)
    user.answer_dialogs_with(tmp_path / "table.csv")
    user.click(compare.export)
    assert len((tmp_path / "table.csv").read_text().splitlines()) == 5

    batch = panel("Batch")
    shutil.copy(scan_file, tmp_path / "second.cxi")
    user.answer_dialogs_with(tmp_path)
    for button in (batch.scan_folder, batch.output, batch.start):
        user.click(button)
    user.wait()
    assert [batch.table.item(row, 1).text() for row in range(2)] == ["done", "done"]
    user.click(batch.show_stack)
    user.wait()
    assert user.viewer.layers["Object phase"].data.shape[0] == 2


def test_the_instruments_terms_are_typed_in_and_shown(user, tmp_path):
    save_scan(simulated(background=0.03, focus_drift_um=200, offset=50), tmp_path / "hazy.cxi")
    user.open(tmp_path / "hazy.cxi")
    user.type("offset", "50")
    user.type("smoothing", "0.01")
    result, charts = user.run(background=True, varying_probe=3, iterations=14), user.dock.charts
    assert (result.readout.offset, result.smoothing) == (50, 0.01)
    background, drift = charts.terms
    charts.tabs.setCurrentWidget(background)
    assert background.image.image.argmax() == result.background.argmax()
    charts.tabs.setCurrentWidget(drift)
    drift.pick("Defocus")
    assert "Defocus (µm)" in drift.plot.getAxis("left").labelText
    assert [len(line.getData()[1]) for line in drift.plot.listDataItems()] == [100]
    assert abs(charts.frames.images[2].image.mean()) < 0.5
    user.run(background=False, varying_probe=1)
    assert charts.tabs.count() == 1
