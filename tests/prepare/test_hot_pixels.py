"""Pixels that always read too much, and the fine patterns that must not be taken for them."""

from dataclasses import replace

import numpy as np
from support.scans import simulated

from napari_phebie import Settings
from napari_phebie.prepare.examination import examine

WEAK = {"specimen": "clouds", "phase_shift_rad": 0.2, "absorption": 0.0, "photons": 1e8}


def test_they_are_masked_even_where_two_touch():
    scan, hot = simulated(), np.zeros(simulated().frame_size, bool)
    hot[[0, 3, 3, -4], [0, 5, 6, 9]] = True
    spoilt = replace(scan, frames=scan.frames + np.float32(5000) * hot)
    examined = examine(spoilt, Settings())
    np.testing.assert_array_equal(examined.hot_pixels, hot)
    np.testing.assert_array_equal(np.isnan(examined.measured[7]), hot)
    assert not examine(spoilt, Settings(find_bad_pixels=False)).hot_pixels.any()


def test_the_rings_and_the_focus_of_a_wide_pinhole_are_light():
    for aperture in (0.5, 0.95):
        scan = simulated(**WEAK, probe="pinhole", aperture=aperture, defocus_um=0)
        assert not examine(scan, Settings()).hot_pixels.any()
