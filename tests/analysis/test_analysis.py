from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage
from support.scans import simulated

from napari_phebie import Scan, Settings, measure_resolution, reconstruct
from napari_phebie.analysis.errors import aligned, rms_error
from napari_phebie.analysis.focus import through_focus
from napari_phebie.analysis.ring_correlation import ring_correlation
from napari_phebie.model.scan import Truth
from napari_phebie.run.splitting import split_in_two
from napari_phebie.simulation.experiment import expose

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
    where = np.hypot(rows - 128, columns - 100) < 90
    rings = ring_correlation(first, aligned(second, first, where), where, (20e-9, 20e-9))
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


@pytest.mark.parametrize("defocus_um", [900, -600])
def test_the_focus_of_a_gaussian_beam(defocus_um):
    scan = simulated(probe="gaussian", aperture=0.06, defocus_um=defocus_um)
    result = replace(
        reconstruct(scan, Settings(iterations=1, defocus_px=1)), probe=scan.truth.probe
    )
    caustic = through_focus(result)
    assert caustic.focus_m == pytest.approx(-defocus_um * 1e-6, rel=0.01)
    np.testing.assert_allclose(caustic.fwhm_m, 0.06 * 48 * scan.pixel_m[0], rtol=0.02)
