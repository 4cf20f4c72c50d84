import numpy as np
import pytest

from napari_phebie import SimulationSettings as Simulation
from napari_phebie import simulate


def test_the_simulator_keeps_its_word():
    ramp = np.linspace(0, 255, 40)[None].repeat(30, axis=0)
    choices = Simulation(
        frame_size=32,
        frames=36,
        path="raster",
        photons=1e4,
        absorption=0,
        phase_shift_rad=2,
        position_error_px=0.5,
    )
    scan = simulate(choices, phase=ramp)
    np.testing.assert_array_equal(scan.frames, simulate(choices, phase=ramp).frames)
    assert scan.statistics.counts.mean() == pytest.approx(1e4, rel=0.01)
    assert scan.statistics.counts.std() == pytest.approx(100, rel=0.4)
    np.testing.assert_allclose(
        np.angle(scan.truth.object[:, [0, -1]]), [(0, 2)] * len(scan.truth.object), atol=1e-5
    )
    assert (scan.positions - scan.truth.positions).std(axis=0) == pytest.approx((0.5, 0.5), rel=0.3)
