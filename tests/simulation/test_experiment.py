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


STEADY = Simulation(frame_size=32, frames=64, step_px=3, defocus_um=1500, photons=0)
CLEAN = simulate(STEADY)


def with_flaw(**flaw):
    return simulate(STEADY.replace(**flaw))


def test_the_stages_flaws_have_their_stated_sizes():
    turned = with_flaw(scan_angle_deg=30, scale_error=0.1).positions
    true, recorded = ((one - one.mean(axis=0)) @ (1, 1j) for one in (CLEAN.positions, turned))
    assert np.vdot(true, recorded) / np.vdot(true, true) == pytest.approx(1.1 * 1j ** (-1 / 3))
    errors = with_flaw(position_drift_px=2).positions - CLEAN.positions
    assert errors.std(axis=0) == pytest.approx((2, 2))
    assert abs(np.diff(errors, axis=0)).max() < 0.6


def test_the_beams_flaws_have_their_stated_sizes():
    counts = with_flaw(decay=0.4).statistics.counts / CLEAN.statistics.counts
    assert counts[[0, -1]] == pytest.approx((1, 0.6), rel=1e-4)
    moved = with_flaw(pointing_drift_px=0.5).statistics.centres_of_mass
    assert (moved - CLEAN.statistics.centres_of_mass).std(axis=0) == pytest.approx((0.5, 0.5), 0.05)
    last = with_flaw(focus_drift_um=400).frames[-1]
    np.testing.assert_allclose(last, with_flaw(defocus_um=1700).frames[-1], atol=1)


@pytest.mark.parametrize("flaw", [{"vibration_px": 1}, {"fly_scan": 1}, {"blur_px": 1}], ids=str)
def test_motion_and_blur_keep_the_counts_and_lower_the_contrast(flaw):
    frames = with_flaw(**flaw).frames
    assert frames.sum() == pytest.approx(CLEAN.frames.sum(), rel=0.01)
    assert frames.var(axis=0).sum() < 0.95 * CLEAN.frames.var(axis=0).sum()


def test_the_detectors_flaws_have_their_stated_sizes():
    assert (with_flaw(background=0.1).frames - CLEAN.frames)[5].sum() == pytest.approx(1e5, 1e-3)
    dark = with_flaw(counts_per_photon=3, offset=50, read_noise=4).frames - 3 * CLEAN.frames
    assert (dark.mean(), dark.std()) == pytest.approx((50, 4), rel=0.02)
    assert (with_flaw(dead_pixels=0.1).frames == 0).all(axis=0).mean() == pytest.approx(0.1, 0.25)
    assert (with_flaw(gap_px=3).frames == 0).all(axis=(0, 2)).sum() == 3
    assert (with_flaw(cosmic_rays=2).frames != CLEAN.frames).sum() == pytest.approx(128, rel=0.25)
    assert (with_flaw(wild_frames=5).frames != CLEAN.frames).any(axis=(1, 2)).sum() == 5
    turned = with_flaw(transpose=True, flip_rows=True).frames
    np.testing.assert_array_equal(turned.swapaxes(1, 2)[:, ::-1], CLEAN.frames)
