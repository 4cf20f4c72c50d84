"""Answering a file's questions, and preparing its frames, in a real viewer."""

import numpy as np
import pytest
from support import writers
from support.writers import FRAMES

from napari_phebie import Shape, load_scan

pytestmark = pytest.mark.xdist_group("window")


def test_an_unknown_layout_is_asked_about_once(user, scan_file, tmp_path):
    user.open(scan_file)
    (tmp_path / "next").mkdir()
    (path, _), (following, _) = writers.any_hdf5(tmp_path), writers.any_hdf5(tmp_path / "next")
    user.open(path)
    positions = user.dock.scan.positions
    assert positions.picker.items["/run/measurement/samx"].text(2) == "X motor"
    assert user.session.scan.path == scan_file
    fields = positions.picker.form.widgets
    assert list(fields) == ["distance_m", "detector_pixel_um"]
    geometry = next(form for form in user.bench.forms if "distance_m" in form.widgets)
    assert "from the file" not in geometry.widgets["distance_m"].native.placeholderText()
    user.qtbot.keyClicks(fields["distance_m"].native, "1.5")
    user.qtbot.keyClicks(fields["detector_pixel_um"].native, "75")
    user.click(positions.picker.load)
    user.wait()
    np.testing.assert_array_equal(user.session.scan.frames, FRAMES)
    for words in ("Pixel 110.7 nm × 96.86 nm", "Field of view", "Overlap about"):
        assert words in user.dock.scan.summary.text()

    user.answer_dialogs_with(tmp_path / "config" / "presets" / "ours.toml")
    user.click(positions.preset)
    user.open(scan_file)
    assert user.session.settings.distance_m is None
    assert geometry.widgets["distance_m"].native.placeholderText() == "1, from the file"
    user.open(following)
    assert "preset ours" in user.message
    np.testing.assert_array_equal(user.session.scan.frames, FRAMES)


def test_preparing_by_mouse(user, scan_file, tmp_path):
    session, section, source = user.session, user.dock.scan, scan_file.read_bytes()
    user.open(scan_file)
    original, spots = session.scan, user.viewer.layers["Positions"].data
    user.drag("Positions", spots[17])
    assert session.frame == 17
    session.change(probe_support=[Shape.ellipse((24, 24), (20, 20))])
    user.click(section.positions.select)
    corner = spots.min(axis=0)
    user.drag("Positions", corner - 3, corner + 8, corner + np.array([14, 50]))
    user.click(section.positions.leave_out)
    user.wait()
    assert 5 < 100 - len(session.scan) == len(session.settings.exclude_frames) < 40

    assert session.settings.probe_support

    user.click(section.prepare.tools["crop"])
    user.drag("As recorded", (3.5, 5.5), (20, 20), (43.5, 41.5))
    user.wait()
    np.testing.assert_array_equal(
        session.scan.frames, original.frames[session.scan.frame_numbers, 4:44, 6:42]
    )
    assert "“Probe support” had to go" in user.message
    user.click(section.prepare.tools["centre"])
    user.drag("As recorded", (25, 23))
    user.wait()
    assert session.scan.detector.corner == (5, 5)
    user.click(section.prepare.tools["paint"])
    user.drag("As recorded", (10, 10), (10, 13), (10, 16))
    painted = session.settings.mask_runs
    user.viewer.layers["Painted mask"].undo()
    assert session.settings.mask_runs == ()
    user.viewer.layers["Painted mask"].redo()
    assert session.settings.mask_runs == painted
    user.click(section.prepare.tools["draw"])
    user.drag("As recorded", (22, 20), (25, 24), (28, 26))
    user.wait()
    unmeasured = np.isnan(user.viewer.layers["Prepared"].data)
    assert unmeasured[5, 6:11].all()
    assert unmeasured[20, 18]
    assert unmeasured.sum() < 80

    prepared = session.scan
    user.answer_dialogs_with(tmp_path / "prepared.cxi")
    user.click(section.prepare.save)
    user.wait()
    np.testing.assert_array_equal(load_scan(tmp_path / "prepared.cxi").frames, prepared.frames)
    user.answer_dialogs_with(tmp_path / "settings.toml")
    user.choose(section.more, "Save settings")
    user.click(section.prepare.reset)
    user.wait()
    np.testing.assert_array_equal(session.scan.frames, original.frames)
    user.choose(section.more, "Load settings")
    user.wait()
    np.testing.assert_array_equal(session.scan.frames, prepared.frames)
    assert scan_file.read_bytes() == source

    user.click(section.prepare.reset)
    session.change(transpose=True)
    user.wait()
    user.click(section.prepare.orient)
    user.wait()
    assert "Orientation: as stored" in user.message
    np.testing.assert_array_equal(session.scan.frames, original.frames)
