"""Thick specimens."""

from itertools import pairwise

import numpy as np
import pytest
from support.scans import EVERY_TERM, distance, simulated

from napari_phebie import PhebieError, Scan, Settings, Shape, load_result, reconstruct
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.backends.base import GRADIENT_GAP, OBJECTIVE, Regime
from napari_phebie.backends.local import local_backend
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Truth
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.likeness import Likeness
from napari_phebie.physics.specimen import gap_of

SPACING_UM = 550
SCREENS = {
    "slices": 2,
    "slice_spacing_um": SPACING_UM,
    "specimen": "chip",
    "absorption": 0,
    "frames": 100,
}
QUICK = Settings(solver="phebie-2", slices=2, defocus_um=1200, iterations=12)


@pytest.fixture(scope="module")
def scan():
    return simulated(**SCREENS)


def truth_of(scan):
    truth, gap = scan.truth, gap_of(SPACING_UM * 1e-6, scan.geometry, scan.frame_size)
    thin = Estimate.steady(truth.probe, truth.object, truth.positions.round())
    return thin.moved(slices=truth.slices, slice_gap=gap)


def test_the_model_is_two_screens_with_free_space_between(scan):
    estimate, (pixel, _) = truth_of(scan), scan.pixel_m
    top, left = estimate.positions[7].astype(int)
    first, second = estimate.slices[:, top : top + 48, left : left + 48]
    squares = np.add.outer(*[np.fft.fftfreq(48, pixel) ** 2] * 2)
    free_space = np.exp(-1j * np.pi * scan.geometry.wavelength_m * SPACING_UM * 1e-6 * squares)
    wave = np.fft.ifft2(np.fft.fft2(estimate.probe[0] * first) * free_space) * second
    expected = abs(np.fft.fftshift(np.fft.fft2(wave, norm="ortho"))) ** 2
    found = ForwardModel.of(scan.geometry, (48, 48)).predict(estimate, [7])[0]
    assert distance(found, expected) < 1e-5


def test_gradients_against_differences(scan):
    backend = local_backend(scan.frames, ForwardModel.of(scan.geometry, (48, 48)), Regime())
    start = truth_of(scan)
    start = start.with_specimen(start.slices[::-1].copy())
    sums, slope = backend.update_exit_waves(start), backend.object_slope(start).gradient
    move = 0.01 * slope / abs(slope).max()

    def rise(*ends):
        return np.subtract(*(backend.update_exit_waves(one).total(OBJECTIVE) for one in ends)) / 2

    by_slices = rise(*(start.with_specimen(start.slices + sign * move) for sign in (1, -1)))
    assert by_slices == pytest.approx(2 * np.vdot(slope, move).real, rel=0.01)
    by_gap = rise(*(start.moved(slice_gap=start.slice_gap * np.exp(by)) for by in (0.01, -0.01)))
    assert by_gap == pytest.approx(0.02 * sums.total(GRADIENT_GAP), rel=0.02)
    prior = Likeness(5.0)
    gradient, curvature = prior.slope("object", start)
    added = prior.cost(start.with_specimen(start.slices + move)) - prior.cost(start)
    assert 0 <= added - 2 * np.vdot(gradient, move).real <= curvature * np.vdot(move, move).real
    backend.close()


def test_auto_finds_the_thickness_and_each_slice_its_own_picture(scan):
    result = reconstruct(scan)
    assert ([one.cause for one in result.findings], result.doubtful) == (["thickness"], False)
    assert result.slice_spacing_m == pytest.approx(SPACING_UM * 1e-6, rel=0.02)
    np.testing.assert_allclose(result.object, result.slices.prod(axis=0), atol=1e-5)
    assert errors_from_truth(result, scan.truth).object < 0.03
    for found, true in zip(result.slices, scan.truth.slices, strict=True):
        alone = Estimate.steady(result.probe, found, result.positions)
        assert (
            errors_from_truth(alone, Truth(true, scan.truth.probe, scan.truth.positions)).object
            < 0.04
        )


@pytest.mark.parametrize(
    "choices",
    [
        {"solver": "phebie-1", "slices": 5, "slice_spacing_um": 100},
        {"solver": "auto", "instrument": "ideal", "modes": 2, "refine_positions": True},
        {**EVERY_TERM, "inertia": True, "block_size": 3},
        {"object_bounds": (0.5, 0.9), "object_support": [Shape.ellipse((50, 50), (40, 40))]},
    ],
)
def test_the_objective_never_rises_and_a_saved_run_goes_on_unbroken(scan, tmp_path, choices):
    whole = reconstruct(scan, settings := QUICK.replace(**choices))
    records = zip(whole.history["objective"], whole.history["stage"], strict=True)
    assert all(b[0] <= a[0] * (1 + 1e-6) for a, b in pairwise(records) if a[1] == b[1])
    assert whole.history["misfit"][-1] < whole.history["misfit"][0]
    assert whole.slices.shape == (settings.slices, *whole.object.shape)
    if settings.object_bounds:
        assert abs(whole.object[whole.object != 1]).max() < 0.9 + 1e-5
    reconstruct(scan, half := settings.replace(iterations=6)).save(tmp_path / "half.cxi")
    later = reconstruct(scan, half, start=load_result(tmp_path / "half.cxi"))
    assert distance(later.slices, whole.slices) < 1e-4


def test_slices_under_a_memory_cap_and_after_a_thin_run(scan):
    roomy = reconstruct(scan, QUICK.replace(threads=1))
    assert (
        distance(reconstruct(scan, QUICK.replace(threads=1, memory_gb=0.0215)).slices, roomy.slices)
        < 1e-4
    )
    thin = reconstruct(scan, QUICK.replace(slices=1, iterations=30, inertia=True))
    thick = reconstruct(scan, QUICK.replace(iterations=30, inertia=True), start=thin)
    assert (thin.slices.size, thin.slice_spacing_m) == (0, None)
    assert thick.history["misfit"][-1] < 0.5 * thin.history["misfit"][-1]
    assert not reconstruct(scan, QUICK.replace(slices=1, iterations=1), start=thick).is_thick


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"solver": "dm"}, "cannot use slices"),
        ({"solver": "phebie-2", "gamma": 1}, "gamma of 0"),
        ({"slice_spacing_um": 9}, "needs the geometry"),
    ],
)
def test_what_slices_cannot_do_is_refused(scan, choices, words):
    with pytest.raises(PhebieError, match=words):
        reconstruct(Scan.from_arrays(scan.frames, scan.positions), Settings(slices=2, **choices))


def test_auto_holds_the_probe_for_a_warm_up_though_slices_take_no_sweeps(scan):
    settings = QUICK.replace(solver="auto", instrument="ideal", warmup=3)
    first, last, freed = (reconstruct(scan, settings.replace(iterations=n)) for n in (1, 3, 5))
    np.testing.assert_array_equal(first.probe, last.probe)
    assert not np.array_equal(last.probe, freed.probe)
