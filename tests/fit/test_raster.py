"""The pattern that a perfect raster leaves free."""

import numpy as np
from support.scans import simulated

from napari_phebie import Settings, reconstruct


def test_taking_it_from_a_wrong_picture_does_not_overflow():
    camera = {"photons": 1e4, "offset": 130, "read_noise": 1}
    scan = simulated(path="raster", probe="pinhole", defocus_um=200, **camera)
    result = reconstruct(scan, Settings(instrument="ideal", iterations=24))
    assert np.isfinite(result.object).all()
    assert result.grade == "unreliable"
