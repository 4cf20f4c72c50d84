"""The error is measured behind the picture, and the verdict leads to what it speaks of."""

import threading

import numpy as np
import pytest
from support.scans import simulated

from napari_phebie import Shape, save_scan
from napari_phebie.run import halves

pytestmark = pytest.mark.xdist_group("window")


def test_measuring_stopping_and_showing(user, tmp_path, monkeypatch):
    save_scan(simulated(focus_drift_um=300), tmp_path / "drift.cxi")
    user.open(tmp_path / "drift.cxi")
    verdict, layers, honest, go_on = (
        user.dock.results.verdict,
        user.viewer.layers,
        halves.split,
        threading.Event(),
    )
    monkeypatch.setattr(halves, "split", lambda *given: go_on.wait(60) and honest(*given))
    user.session.change(defocus_um=1000, focus_drift=True, iterations=30)
    user.click(user.footer.run)
    user.wait(lambda: verdict.text().startswith("Measuring the error"))
    assert all(one.isEnabled() for one in (user.footer.save, user.footer.run, user.footer.more))
    user.click(user.footer.stop)
    go_on.set()
    user.wait()
    assert verdict.text().startswith("The error was not measured.")
    assert "Error map" not in layers

    user.click(user.dock.results.inspect.measure)
    user.wait()
    result = user.session.result
    assert result is user.session.runs.selected.result
    assert verdict.text().splitlines()[1].startswith("Phase good to about")
    user.session.change_look(crop_to_lit=False)
    veil, phase = layers["Error map"], layers["Object phase"]
    assert user.cell_of("Error map") == user.cell_of("Object phase")
    np.testing.assert_allclose(veil.extent.world, phase.extent.world)
    opacity = veil.colormap.map(np.interp(veil.data, veil.contrast_limits, (0, 1)).ravel())[:, 3]
    assert (np.median(opacity[result.lit_field().ravel()]), opacity[0] > 0.5) == (0, True)

    user.click(next(row for row in verdict.rows if "focus moved" in row.finding.text).button)
    charts = user.dock.charts
    assert charts.tabs.currentWidget() is charts.drift
    assert "Defocus (µm)" in charts.drift.plot.getAxis("left").labelText

    tight = Shape.ellipse(tuple(np.array(result.object.shape) / 2), (20, 20))
    user.run(object_support=[tight], focus_drift=None, iterations=20)
    assert "Error map" not in layers
    user.click(next(row for row in verdict.rows if row.finding.cause == "support").button)
    user.wait()
    assert not tight.covers(result.object.shape)[
        *layers["Cut by the object support"].data.astype(int).T
    ].any()
