"""One of each kind of facility's file, through the window."""

import numpy as np
import pytest
from qtpy.QtWidgets import QDialogButtonBox

pytestmark = pytest.mark.xdist_group("window")


def test_each_asks_only_for_what_it_lacks(user, outside_data):
    layouts, session, loader = outside_data / "layouts", user.session, user.bench.loader
    with np.load(layouts / "truth.npz") as truth:
        frames, pixel_m = truth["frames"], float(truth["object_pixel_m"])

    def answer(needs, **typed):
        assert loader.needs == needs, user.message
        for name, text in typed.items():
            user.type(name, text)
        user.wait()

    def assert_is_open(name):
        assert (session.scan.name, session.scan.pixel_m[0]) == (name, pytest.approx(pixel_m, 1e-4))
        np.testing.assert_allclose(session.scan.frames, frames, rtol=1e-5)

    geometry = {"energy_kev": "9", "distance_m": "2", "detector_pixel_um": "75"}
    user.open(layouts / "nanomax" / "020054.h5")
    answer(("distance_m", "detector_pixel_um"), distance_m="2", detector_pixel_um="75")
    assert_is_open("020054.h5")
    assert "Both motors are negated" in user.message

    user.open(layouts / "esrf_bliss" / "sample_0001.h5")
    chooser = user.dock.scan.positions.chooser
    assert "/2.1/measurement/eiger (48 frames" in chooser.textValue()
    user.click(chooser.findChild(QDialogButtonBox).buttons()[0])
    user.wait()
    answer(tuple(geometry), **geometry)
    assert_is_open("sample_0001.h5")
    assert "nnp2" in user.dock.scan.summary.text()

    user.answer_dialogs_with(layouts / "png_per_frame" / "frames")
    user.choose(user.dock.scan.more, "Open a folder")
    user.wait()
    answer(("positions_file",), raster="8,6", raster_step_um="0.287,0.574", **geometry)
    assert_is_open("frames")

    user.open(layouts / "empad" / "acquisition_54.xml")
    answer(("detector_pixel_um",), pixel_angle_mrad="1")
    assert "200 kV electrons" in user.dock.scan.summary.text()
    user.run(defocus_um=0.01, iterations=2)
    phase = user.viewer.layers["Object phase"]
    assert (str(phase.units[0]), phase.scale[0]) == ("nanometer", pytest.approx(0.019593, 1e-4))
    assert "defocus" in user.dock.results.probe.text()
