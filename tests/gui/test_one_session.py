"""A viewer has one session, however it is reached, and whatever is closed."""

import random

import numpy as np
import pytest
from qtpy.QtCore import QThreadPool

from napari_phebie import load_result
from napari_phebie.gui.dock.dock import Dock
from napari_phebie.run.unsaved import unsaved_runs

pytestmark = pytest.mark.xdist_group("window")

OURS = ("Plugins", "PHeBIE ptychography")


def docks(viewer):
    return [one for one in viewer.window.dock_widgets.values() if isinstance(one, Dock)]


def test_napari_s_menus_reach_one_session_that_outlives_its_dock(user, scan_file, monkeypatch):
    viewer, session = user.viewer, user.session
    user.use_menu(*OURS, "Reconstruct")
    monkeypatch.setattr(
        "qtpy.QtWidgets.QFileDialog.getOpenFileNames", lambda *_, **__: ([str(scan_file)], "")
    )
    user.use_menu("File", "Open File(s)")
    user.wait()
    result, phase = user.run(), viewer.layers["Object phase"]
    for name in ("Compare", "Batch"):
        user.use_menu(*OURS, name)
    user.choose(user.dock.scan.more, "Compare")
    assert len(viewer.window.dock_widgets) == 4
    assert (docks(viewer), session.result) == ([user.dock], result)
    assert viewer.layers["Object phase"] is phase

    user.start_long_run()
    user.dock.frame.destroyOnClose()
    done = session.result.iterations
    user.wait(lambda: session.result.iterations > done + 5)
    assert docks(viewer) == []
    user.use_menu(*OURS, "Reconstruct")
    assert (docks(viewer), user.bench.runner.phase) == ([user.dock], "running")
    user.use_menu("File", "Open Sample", "PHeBIE", "A chip")
    user.wait()
    assert (docks(viewer), session.scan.name) == ([user.dock], "pinhole.cxi")
    assert user.bench.scan_view.layers["Positions"] is viewer.layers["Positions"]
    assert user.cell_of("Positions") == (0, 0)
    assert [entry.result.iterations > 5 for entry in session.runs.entries] == [True, True]


def test_every_run_survives_the_window(make_napari_viewer, qtbot, scan_file):
    viewer = make_napari_viewer()
    viewer.open(scan_file, plugin="napari-phebie")
    bench = viewer.window.dock_widgets["Reconstruct (napari-phebie)"].bench
    for iterations in (7, 3, 1_000_000):
        qtbot.waitUntil(lambda: bench.idle, timeout=90_000)
        bench.session.change(solver="phebie-2", defocus_um=1000, iterations=iterations)
        bench.run()
    session = bench.session
    qtbot.waitUntil(
        lambda: session.result is not None and session.result.iterations > 7, timeout=60_000
    )
    viewer.window._qt_window.destroyed.emit()
    assert QThreadPool.globalInstance().waitForDone(60_000)
    interrupted, *finished = unsaved_runs()
    assert load_result(interrupted.path).iterations > 7
    assert [(one.scan_path, one.iterations) for one in finished] == [(scan_file, 3), (scan_file, 7)]


def test_a_random_walk_raises_nothing_and_loses_no_run(user, scan_file, pytestconfig):
    viewer, bench, footer, supports = user.viewer, user.bench, user.footer, user.dock.supports
    draw = random.Random(pytestconfig.getoption("walk_seed"))
    finished, complaints = [], []
    bench.runner.ended.connect(lambda run: finished.append(len(run.history)))
    user.session.said.connect(lambda text, level: level == "error" and complaints.append(text))

    def press(*buttons):
        return lambda: draw.choice(buttons).click()

    def sketch():
        draw.choice((supports.draw_probe, supports.draw_object)).click()
        layer = viewer.layers.selection.active
        if hasattr(layer, "add_ellipses"):
            layer.add_ellipses([np.array([(4, 4), (4, 44), (44, 44), (44, 4)])])

    def switch():
        if titles := [view.title for view in bench.canvas.views]:
            user.show_view(draw.choice(titles))

    def with_a_layer(act):
        return lambda: len(viewer.layers) and act(draw.choice(list(viewer.layers)))

    actions = [
        lambda: bench.loader.open(scan_file),
        sketch,
        *[press(footer.run, footer.more)] * 2,
        press(footer.pause),
        press(footer.stop),
        press(supports.clear, supports.undo),
        press(user.dock.views.overlay),
        lambda: user.dock.frame and user.dock.frame.destroyOnClose(),
        lambda: user.use_menu(*OURS, "Reconstruct"),
        with_a_layer(viewer.layers.remove),
        with_a_layer(lambda layer: setattr(layer, "name", "mine")),
        lambda: setattr(viewer.dims, "ndisplay", 5 - viewer.dims.ndisplay),
        switch,
    ]
    user.open(scan_file)
    user.run(iterations=40)
    for action in draw.sample(actions * 3, 3 * len(actions)):
        action()
        user.qtbot.wait(draw.choice((1, 40)))
    bench.stop()
    user.wait()
    assert complaints == []
    kept = [entry.result.iterations for entry in user.session.runs.entries]
    assert kept == [count for count in finished if count]
    assert sorted(one.iterations for one in unsaved_runs()) == sorted(kept)
