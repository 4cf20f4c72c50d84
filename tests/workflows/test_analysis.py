from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage
from support.scans import simulated

from napari_phebie import Scan, Settings, Shape, measure_resolution, reconstruct, simulate
from napari_phebie import SimulationSettings as Simulation
from napari_phebie.analysis.errors import rms_error
from napari_phebie.analysis.ring_correlation import ring_correlation
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.look import Look
from napari_phebie.model.scan import Truth
from napari_phebie.simulation.experiment import expose
from napari_phebie.workflows.focus import through_focus
from napari_phebie.workflows.pictures import as_colours, pictures_of
from napari_phebie.workflows.resolution import split_in_two

ROWS, COLUMNS = np.indices((96, 96))
FIELD = np.hypot(ROWS - 48, COLUMNS - 48) < 36


def band_limited(shape, limit, seed=0):
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1]))
    rng = np.random.default_rng(seed)
    field = fft.ifft2((rng.normal(size=shape) + 1j * rng.normal(size=shape)) * (frequency <= limit))
    return field / field.std()


@given(
    shift=st.tuples(st.floats(-6, 6), st.floats(-6, 6)),
    slope=st.floats(-0.3, 0.3),
    phase=st.floats(-3, 3),
)
def test_rms_error_ignores_what_data_cannot_tell(shift, slope, phase):
    truth = 1 + 0.2 * band_limited((96, 96), 0.2)
    copy = (
        fft.ifft2(ndimage.fourier_shift(fft.fft2(truth), shift))
        * 3
        * np.exp(1j * (phase + slope * (ROWS - 0.4 * COLUMNS)))
    )
    assert rms_error(copy, truth, FIELD) < 3e-3


def test_rms_error_measures_what_is_left():
    truth = 1 + 0.2 * band_limited((96, 96), 0.2)
    assert rms_error(
        truth + 0.05 * band_limited((96, 96), 1, seed=1), truth, FIELD
    ) == pytest.approx(0.05 / 1.02, rel=0.05)
    assert rms_error(truth.conj(), truth, FIELD) > 0.15


@pytest.mark.parametrize("limit", [0.15, 0.3])
def test_ring_correlation_finds_a_band_limit(limit):
    rows, columns = np.indices((256, 200))
    signal = 1 + 0.3 * band_limited(rows.shape, limit)
    first, second = (signal + 0.2 * band_limited(rows.shape, 1, seed) for seed in (1, 2))
    second = np.roll(second, (3, -2), (0, 1)) * np.exp(0.02j * rows)
    rings = ring_correlation(
        first, second, np.hypot(rows - 128, columns - 100) < 90, (20e-9, 20e-9)
    )
    assert rings.cutoff * 20e-9 == pytest.approx(limit, abs=0.015)
    assert f"{0.5e9 / rings.cutoff:.3g} nm" in str(rings)


def test_resolution_of_a_band_limited_specimen():
    model = simulated(frames=729, step_px=5)
    truth = Truth(
        (0.8 + 0.15 * band_limited(model.object_size, 0.2)).astype(np.complex64),
        model.truth.probe / 20,
        model.positions,
    )
    scan = Scan.from_arrays(
        expose(truth, model.geometry, noise=np.random.default_rng(0)), model.positions
    )
    assert measure_resolution(scan).cutoff == pytest.approx(0.2, abs=0.03)
    first, second = split_in_two(scan, 0)
    assert sorted([*first, *second]) == list(range(729))
    assert abs(len(first) - 365) < 25


def test_looks_change_the_pictures_and_not_the_estimate():
    scan = simulated()
    rows, columns = np.indices(scan.object_size)
    bump = 9 * np.exp(-((rows - 60) ** 2 + (columns - 60) ** 2) / 90)
    tilted = (0.5 * np.exp(1j * (bump + 0.2 * rows - 0.1 * columns + 2))).astype(np.complex64)
    estimate = Estimate(scan.truth.probe, tilted.copy(), scan.positions, np.ones(len(scan)))
    look = Look(
        level_phase="drawn patch",
        patch=[Shape.ellipse((35, 35), (7, 7))],
        unwrap=True,
        crop_to_lit=True,
        illumination=True,
    )
    pictures = pictures_of(estimate, look).by_name
    phase, lit = pictures["Object phase"], estimate.lit_field()
    box = tuple(
        slice(start, start + length)
        for start, length in zip(phase.corner, phase.values.shape, strict=True)
    )
    assert lit[box].sum() == lit.sum() > 0.7 * phase.values.size
    np.testing.assert_allclose(phase.values[lit[box]], bump[lit], atol=0.05)
    assert estimate.illumination().sum() == pytest.approx(100 * 1e7, rel=1e-3)
    np.testing.assert_array_equal(estimate.object, tilted)


def test_hue_is_phase_and_brightness_is_amplitude():
    waves = np.array([-1, np.exp(-1j * np.pi / 3), 0.5 * np.exp(1j * np.pi / 3), 0])
    np.testing.assert_allclose(
        as_colours(waves), [(255, 0, 0), (0, 255, 0), (0, 0, 127), (0, 0, 0)], atol=1
    )


@pytest.mark.parametrize("defocus_um", [900, -600])
def test_the_focus_of_a_gaussian_beam(defocus_um):
    scan = simulated(probe="gaussian", aperture=0.06, defocus_um=defocus_um)
    result = replace(
        reconstruct(scan, Settings(iterations=1, defocus_px=1)), probe=scan.truth.probe
    )
    caustic = through_focus(result)
    assert caustic.focus_m == pytest.approx(-defocus_um * 1e-6, rel=0.01)
    np.testing.assert_allclose(caustic.fwhm_m, 0.06 * 48 * scan.pixel_m[0], rtol=0.02)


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
