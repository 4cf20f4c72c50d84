"""Series by mouse, from Open to the export."""

import numpy as np
import tifffile
from qtpy.QtCore import Qt
from support.series import written


def run_series(user, folder):
    user.answer_dialogs_with(folder)
    user.click(user.footer.run)
    user.wait()
    return user.session.series


def click_row(user, row):
    table = user.dock.series.table
    spot = table.visualItemRect(table.item(row, 1)).center()
    user.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=spot)


def test_an_energy_series(user, tmp_path, scan_file):
    paths = written(tmp_path / "scans", "energy", 3)[1]
    section, session = user.dock.series, user.session
    assert not section.isVisible()
    user.viewer.open(list(map(str, paths[::-1])), plugin="napari-phebie")
    user.wait()
    assert (section.kind.currentText(), section.table.rowCount()) == ("energy", 3)
    series = run_series(user, tmp_path / "out")
    assert user.on_show == {"Optical density", "Object phase"}

    click_row(user, 0)
    user.wait()
    user.viewer.dims.set_point(0, 1)
    assert (session.result, user.dock.results.verdict.isVisible()) == (None, False)
    user.wait()
    assert session.result.scan_path == session.scan.path == paths[1]
    assert (section.table.currentRow(), user.bench.canvas.caption_text) == (
        1,
        "8012 eV  scan_0001.cxi",
    )

    user.choose(section.region, "Rectangle")
    user.wait()
    user.drag("Optical density", (8, 8), (12, 12), (20, 18))
    user.wait()
    (spectrum,) = user.bench.products.spectra
    wanted = -2 * np.log(abs(series.stack[:, 9:20, 9:18])).mean(axis=(1, 2))
    np.testing.assert_allclose(spectrum.optical_density, wanted, atol=0.05)
    user.choose(section.maps, "From the regions")
    user.wait()
    assert user.on_show == {"Region 1"}
    section.table.item(2, 0).setCheckState(Qt.CheckState.Unchecked)
    user.wait()
    assert len(user.bench.products.spectra[0].values) == 2
    assert "Maps" not in [view.title for view in user.bench.canvas.views]
    user.answer_dialogs_with(tmp_path / "edge.tif")
    user.choose(section.export, "Aligned stack")
    user.wait()
    assert len(tifffile.imread(tmp_path / "edge_optical_density.tif")) == 2

    user.bench.canvas.show(user.bench.series_view)
    user.viewer.dims.set_point(0, 1)  # The caption then changes while the layers go.
    user.wait()
    user.open(scan_file)
    assert (session.series, section.isVisible()) == (None, False)
    user.open(tmp_path / "out")
    assert session.series.left_out.tolist() == [False, False, True]


def test_a_rotation_whose_angles_are_typed(user, tmp_path):
    written(scans := tmp_path / "scans", "rotation", 5, phase_shift_rad=3)
    section, session = user.dock.series, user.session
    user.open(scans)
    section.values.setText("10:190:36")
    user.qtbot.keyClick(section.values, Qt.Key.Key_Return)
    user.wait()
    assert run_series(user, tmp_path / "out").values.tolist() == [10, 46, 82, 118, 154]

    user.choose(section.air, "Rectangle")
    user.wait()
    user.drag("Object phase", (2, 1), (10, 3), (34, 5))
    user.wait()
    assert len(session.series.air) == 1
    assert abs(session.series.stack[:, 4:30, 2:5].mean() - 1) < 0.01
    user.click(section.preview)
    user.wait()
    assert user.on_show == {"Sinogram before", "Sinogram after", "Slice of delta"}
    user.click(section.volume)
    user.wait()
    assert (user.viewer.dims.ndisplay, user.viewer.layers["Delta"].ndim) == (3, 3)
    user.click(section.close_series)
    user.wait()
    assert (session.series, user.viewer.dims.ndisplay, session.result_fits_scan) == (None, 2, True)
