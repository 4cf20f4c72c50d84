import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import writers
from support.scans import simulated
from support.writers import DET, DX, FRAMES, POSITIONS, cxi

from napari_phebie import Settings, Shape, load_scan, save_scan
from napari_phebie.analysis.scan_maps import scan_maps
from napari_phebie.model.orientation import Orientation


def load(folder, frames=FRAMES, extra=None, **choices):
    return load_scan(cxi(folder, {DET + "data": frames} | (extra or {})), Settings(**choices))


def test_a_crop_is_centred_on_the_beam_and_read_in_pieces(tmp_path):
    frames = np.zeros((12, 900, 1000), np.uint16)
    frames[:, 600:628, 200:232] = FRAMES
    frames[:, 5, 5] = 60_000
    scan = load(tmp_path, frames, crop=(28, 32))
    np.testing.assert_array_equal(scan.frames, FRAMES)
    np.testing.assert_allclose(scan.pixel_m, DX)
    assert load(tmp_path, frames).frame_size == (512, 512)


def test_a_large_detector_never_has_to_fit(tmp_path):
    frames = np.lib.format.open_memmap(tmp_path / "frames.npy", "w+", np.uint16, (120, 1024, 2048))
    frames[:, 500:528, 700:732] = FRAMES[0]
    tracemalloc.start()
    scan = load_scan(
        tmp_path / "frames.npy",
        Settings(crop=32, raster=(10, 12), raster_step_um=0.3, **writers.GEOMETRY),
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert scan.frames.shape == (120, 32, 32)
    assert peak < frames.nbytes / 3


def test_binning_keeps_the_pixel_and_padding_shrinks_it(tmp_path):
    binned = load(tmp_path, binning=2)
    np.testing.assert_array_equal(binned.frames, FRAMES.reshape(12, 14, 2, 16, 2).sum(axis=(2, 4)))
    np.testing.assert_allclose(binned.pixel_m, DX)
    padded = load(tmp_path, pad=(56, 64))
    np.testing.assert_array_equal(padded.frames[:, 14:42, 16:48], FRAMES)
    assert np.isnan(padded.frames).mean() == 0.75
    np.testing.assert_allclose(np.ptp(padded.positions, axis=0), 2 * np.ptp(POSITIONS, axis=0))


def test_the_files_probe_follows_binning(tmp_path):
    probe = np.arange(28 * 32).reshape(28, 32) * 1j
    scan = load(tmp_path, extra={writers.SOURCE + "illumination": probe}, binning=2)
    np.testing.assert_array_equal(scan.probe[0], probe[7:21, 8:24])


def test_positions_in_pixels_follow_a_crop(tmp_path):
    np.savez(tmp_path / "scan.npz", data=FRAMES, scan=POSITIONS)
    scan = load_scan(tmp_path / "scan.npz", Settings(crop=(14, 24), centre=(3, 16)))
    np.testing.assert_allclose(
        np.ptp(scan.positions, axis=0), np.ptp(POSITIONS, axis=0) * (0.5, 0.75)
    )
    assert np.isnan(scan.frames[:, :4]).all()
    np.testing.assert_array_equal(scan.frames[:, 4:], FRAMES[:, :10, 4:28])


@given(flags=st.tuples(st.booleans(), st.booleans(), st.booleans()))
def test_orientations_undo(flags):
    orientation = Orientation(*flags)
    np.testing.assert_array_equal(orientation.undo(orientation.apply(FRAMES)), FRAMES)


def test_a_transposed_detector_is_put_right(tmp_path):
    scan = load(tmp_path, FRAMES[:, :, ::-1].transpose(0, 2, 1), transpose=True, flip_columns=True)
    np.testing.assert_array_equal(scan.frames, FRAMES)
    np.testing.assert_allclose(scan.pixel_m, DX)


def test_dark_flat_and_mask_files(tmp_path):
    rng = np.random.default_rng(0)
    dark, response = rng.uniform(90, 110, (28, 32)), rng.uniform(0.8, 1.2, (28, 32))
    mask = rng.random((28, 32)) < 0.1
    for name, image in (
        ("dark", [dark - 1, dark + 1]),
        ("flat", 5000 * response + dark),
        ("mask", mask),
    ):
        np.save(tmp_path / f"{name}.npy", image)
    scan = load(
        tmp_path,
        FRAMES * response + dark,
        **{f"{name}_file": tmp_path / f"{name}.npy" for name in ("dark", "flat", "mask")},
    )
    np.testing.assert_allclose(
        scan.frames, np.where(mask, np.nan, FRAMES * np.median(response)), rtol=1e-4, atol=1e-3
    )


@pytest.mark.parametrize(
    ("dtype", "value", "frames"),
    [
        ("f4", np.nan, 3),
        ("f8", np.inf, 3),
        ("i4", -1, slice(None)),
        ("f4", -2, slice(None)),
        ("i4", -2, 3),
        ("u2", 65_535, 3),
        ("u4", 2**32 - 1, 3),
        ("u4", 2**32 - 2, slice(None)),
        ("u4", 90_000, slice(None)),
    ],
)
def test_bad_pixels(tmp_path, dtype, value, frames):
    stored, expected = FRAMES.astype(dtype), FRAMES.astype(float)
    stored[frames, 2, 3], expected[frames, 2, 3] = value, np.nan
    np.testing.assert_array_equal(load(tmp_path, stored).frames, expected)


def test_honest_negatives_are_not_faults(tmp_path):
    noisy = FRAMES + np.random.default_rng(0).integers(-2, 3, FRAMES.shape)
    np.testing.assert_array_equal(load(tmp_path, noisy).frames, np.maximum(noisy, 0))


def test_masks_from_the_file_and_the_user(tmp_path):
    bits = np.zeros((28, 32), np.uint32)
    bits[0, :3] = 0x1000, 0x1008, 0x200
    beamstop = Shape.ellipse((14, 16), (1, 1))
    scan = load(
        tmp_path,
        extra={DET + "mask": bits},
        mask_shapes=[beamstop],
        mask_runs=[(27, 4, 2)],
        saturation=1000,
    )
    expected = FRAMES >= 1000
    expected[:, [0, 0, 27, 27, 13, 14, 14, 14, 15], [1, 2, 4, 5, 16, 15, 16, 17, 16]] = True
    np.testing.assert_array_equal(np.isnan(scan.frames), expected)


def test_blank_and_unwanted_frames_go_with_their_positions(tmp_path):
    frames = FRAMES.copy()
    frames[4], frames[7] = 0, FRAMES[7] > FRAMES[7].max() / 2
    scan = load(tmp_path, frames, exclude_frames=[1])
    kept = [0, 2, 3, 5, 6, 8, 9, 10, 11]
    np.testing.assert_array_equal(scan.frames, FRAMES[kept])
    np.testing.assert_allclose(
        scan.positions - scan.positions[0], POSITIONS[kept] - POSITIONS[0], atol=1e-6
    )
    assert any("2 blank frames" in note and "4, 7" in note for note in scan.notes)


def test_a_long_loss_of_beam_is_reported(tmp_path):
    scan = simulated(path="raster")
    frames = scan.frames.copy()
    frames[30:70] = frames[0] > frames[0].max() / 1.1
    np.savez(tmp_path / "scan.npz", data=frames, scan=scan.positions)
    assert any("nearly dark" in note for note in load_scan(tmp_path / "scan.npz").notes)


def test_a_mask_is_taken_from_another_scans_file_by_name(tmp_path):
    other = cxi(tmp_path, {DET + "mask": np.eye(28, 32)}, "other.cxi")
    np.testing.assert_array_equal(
        np.isnan(load(tmp_path, mask_file=other).frames[0]), np.eye(28, 32)
    )


def test_maps_show_transmission_and_phase_gradient():
    scan = simulated(probe="gaussian", aperture=0.06, defocus_um=0, whole_pixels=True, photons=0)
    maps, spots = scan_maps(scan), tuple((scan.positions + 24).astype(int).T)
    truth = scan.truth.object
    down, right = np.gradient(np.angle(truth))
    for found, expected in zip(maps, (abs(truth) ** 2, down, right), strict=False):
        assert np.corrcoef(found[spots], expected[spots])[0, 1] > 0.75


def test_a_near_field_probe_is_cropped_with_its_frames(tmp_path):
    save_scan(replace(simulated(), probe=simulated().truth.probe), tmp_path / "scan.cxi")
    settings = Settings(near_field=True, crop=(32, 20), centre=(20, 30))
    scan = load_scan(tmp_path / "scan.cxi", settings)
    np.testing.assert_array_equal(scan.frames, simulated().frames[:, 4:36, 20:40])
    np.testing.assert_array_equal(scan.probe, simulated().truth.probe[:, 4:36, 20:40])
