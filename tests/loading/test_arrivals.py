"""Files that grow: only whole frames are taken, and the writer is never disturbed."""

import shutil
import time

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.live import DATA, PLACES, WAYS, Writer
from support.scans import simulated

from napari_phebie import PhebieError, Settings, Stream, load_scan
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.recordings import read_recording
from napari_phebie.loading import arrivals
from napari_phebie.loading.arrivals import GrowingFile
from napari_phebie.loading.growing import GrowingScan, is_growing
from napari_phebie.loading.written import is_whole

SCAN = simulated(frame_size=32, frames=64, step_px=4, defocus_um=1700)
GEOMETRY = Settings(energy_kev=8, distance_m=1, detector_pixel_um=55)


def followed(growing, until=lambda: False):
    while not (growing.source.has_ended or until()):
        growing.take_news()
        time.sleep(0.002)
    return growing


def assert_true_to_the_scan(scan):
    np.testing.assert_array_equal(scan.frames[:], SCAN.frames[: len(scan)])
    np.testing.assert_allclose(scan.stage_positions, SCAN.positions[: len(scan)], atol=1e-3)


@pytest.mark.parametrize("way", WAYS)
def test_a_whole_scan_arrives_and_its_writer_meets_no_error(tmp_path, way):
    with Writer(tmp_path, way, SCAN, 150) as writer:
        settings = Settings(**writer.settings)
        growing = GrowingScan(GrowingFile(writer.path, settings))
        followed(growing, lambda: writer.process.poll() is not None)
        assert writer.process.wait(20) == 0
    if way in ("in_turns", "images"):  # The others say when they are complete.
        growing.source.settings = growing.source.settings.replace(follow_idle_s=0.3)
    scan, loaded = followed(growing).finished(), load_scan(writer.path, settings)
    assert (len(scan), scan.settings, scan.object_size) == (64, loaded.settings, loaded.object_size)
    assert_true_to_the_scan(scan)


@pytest.mark.parametrize("way", WAYS)
def test_a_writer_that_is_killed_leaves_only_whole_frames(tmp_path, way):
    rng = np.random.default_rng(list(WAYS).index(way))
    with Writer(tmp_path, way, SCAN, 120) as writer:
        growing = GrowingScan(GrowingFile(writer.path, Settings(**writer.settings)))
        followed(growing, lambda: growing.count > 9)
        time.sleep(rng.uniform(0, 0.1))
    growing.source.end()
    scan = followed(growing).finished()
    assert_true_to_the_scan(scan)
    if way != "in_turns":  # Plain HDF5 may not survive its writer.
        assert_true_to_the_scan(load_scan(writer.path, scan.settings))


@given(st.integers(1, 63), st.integers(1, 20), st.sampled_from([0, -1]), st.booleans())
def test_a_frame_that_is_cut_short_is_not_whole(index, rows, fill, from_the_top):
    frame, before = SCAN.frames[index].copy(), SCAN.frames[index - 1]
    assert is_whole(frame, before)
    frame[:: -1 if from_the_top else 1][rows:] = fill
    assert not is_whole(frame, before)


def write_first(path, count, frames=SCAN.frames):
    rows, columns = (SCAN.positions * SCAN.pixel_m).T[:, :count]
    with h5py.File(path, "w") as file:
        file[DATA], file[PLACES] = frames[:count], np.transpose([columns, rows, 0 * rows])
    return path


def test_a_half_written_last_frame_is_never_taken(tmp_path):
    with h5py.File(path := write_first(tmp_path / "a.cxi", 20), "r+") as file:
        file[DATA][19, 16:] = 0
    scan = followed(GrowingScan(GrowingFile(path, GEOMETRY.replace(follow_idle_s=0.1)))).finished()
    assert (len(scan), scan.settings.frame_limit) == (19, 19)
    assert "fell silent after 19 whole frames, of 20" in scan.notes[-1]


def test_positions_that_lag_behind_the_last_frame_are_waited_for(tmp_path):
    with h5py.File(path := write_first(tmp_path / "a.cxi", 20), "r+") as file:
        file[PLACES][17:] = 0
    growing = GrowingScan(GrowingFile(path, GEOMETRY))
    for _ in range(3):
        growing.take_news()
    assert growing.count == 17
    write_first(path, 20)
    assert_true_to_the_scan(followed(growing, lambda: growing.count == 20).finished())


def test_a_flag_of_the_end_may_be_newer_than_the_sizes_read_with_it(tmp_path):
    growing = GrowingScan(source := GrowingFile(tmp_path / "a.cxi", GEOMETRY))
    for count in (19, 20):
        with h5py.File(write_first(source.path, count), "r+") as file:
            file["entry_1/diamond_scan/scan_finished"] = [1]
        growing.take_news()
        assert (source.has_ended, growing.count) == (count == 20, count)


def test_a_data_file_that_is_completed_during_a_look_shifts_no_frame(tmp_path, monkeypatch):
    def write(number, frames):
        with h5py.File(draft := tmp_path / "draft", "w") as file:
            file["data"] = frames
        draft.replace(tmp_path / f"{number}.h5")

    def writer_overtakes(tree, name, dangles=Hdf5Tree.dangles):
        if name.endswith("2") and not (tmp_path / "2.h5").exists():
            write(1, SCAN.frames[:20])
            write(2, SCAN.frames[20:30])
        return dangles(tree, name)

    with h5py.File(master := tmp_path / "a_master.h5", "w") as file:
        for number in (1, 2):
            file[f"entry/data/data_{number:06d}"] = h5py.ExternalLink(f"{number}.h5", "data")
    write(1, SCAN.frames[:17])
    monkeypatch.setattr(Hdf5Tree, "dangles", writer_overtakes)
    frames = read_recording(master, Settings(frame_limit=99)).frames
    np.testing.assert_array_equal(frames.read(slice(None)), SCAN.frames[:30])


def test_a_handle_that_outlives_a_look_leaves_no_file_open_to_go_stale(tmp_path):
    write_first(tmp_path / "1.h5", 17)
    with h5py.File(master := tmp_path / "a_master.h5", "w") as file:
        file["data"] = h5py.ExternalLink("1.h5", DATA)
    tree = Hdf5Tree(master)
    lingering = tree._require("/data").node  # As a traceback would keep it.
    tree.close()
    assert not lingering.id.valid


def test_a_share_that_vanishes_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(arrivals, "_HICCUP_S", 0)
    (share := tmp_path / "share").mkdir()
    source = GrowingFile(write_first(share / "a.cxi", 20), GEOMETRY)
    growing = followed(GrowingScan(source), lambda: source.count == 20)
    shutil.rmtree(share)
    followed(growing, lambda: source.trouble)
    assert "is gone, as when a share is lost. The 20 frames so far are kept" in source.trouble
    share.mkdir()
    write_first(source.path, 40)
    followed(growing, lambda: source.count == 40)
    assert (source.trouble, source.has_ended) == ("", False)

    write_first(source.path, 50, SCAN.frames[::-1])
    scan = followed(growing).finished()
    assert "was replaced by another scan. Its 40 frames are kept" in scan.notes[-1]
    assert_true_to_the_scan(scan)


def test_blank_frames_are_a_lost_beam(tmp_path):
    frames = SCAN.frames * (np.arange(64) < 20)[:, None, None]
    growing = GrowingScan(source := GrowingFile(tmp_path / "a.cxi", GEOMETRY))
    for count in range(20, 30, 2):
        write_first(source.path, count, frames)
        growing.take_news()
    assert (growing.count, source.trouble[:16]) == (20, "The beam is lost")


def test_frames_beyond_the_memory_plan_go_to_disk(tmp_path):
    small = GEOMETRY.replace(memory_gb=30 * 4096 / 0.4e9)
    growing = GrowingScan(GrowingFile(tmp_path / "a.cxi", small))
    for count, is_held in ((20, True), (50, False)):
        write_first(growing.source.path, count)
        growing.take_news()
        assert isinstance(growing.so_far().frames, np.ndarray) == is_held
    assert_true_to_the_scan(growing.so_far())


def test_a_file_that_grows_is_told_from_a_finished_one(tmp_path, scan_file):
    with Writer(tmp_path / "live", "preallocated", SCAN, 20) as writer:
        settings = Settings(**writer.settings, follow=True)
        assert 4 <= len(load_scan(writer.path, settings)) < 64
        assert is_growing(writer.path, settings)
    assert not is_growing(scan_file, settings)


def test_a_stream_refuses_what_is_no_frame():
    stream = Stream()
    stream.push(SCAN.frames[0], (0, 0))
    for frames, places in (
        (np.ones((8, 8)), (0, 0)),
        (SCAN.frames[:2], (0, 0)),
        (SCAN.frames[0], (0, np.nan)),
    ):
        with pytest.raises(PhebieError, match="Push frames of one size"):
            stream.push(frames, places)
    stream.end()
    with pytest.raises(PhebieError, match="has ended"):
        stream.push(SCAN.frames[0], (0, 0))
