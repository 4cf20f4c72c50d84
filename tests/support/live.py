"""Writers of a running scan, one for each way in which facilities do it. Each is a process.

They use no code of the product. Where the format allows it, a frame is written in two halves.
"""

import json
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import tifffile

DATA, PLACES = "entry_1/data_1/data", "entry_1/data_1/translation"
PER_FILE = 20
WAYS = {}


def way(function):
    WAYS[function.__name__] = function
    return function


class Writer:
    """`path` and `settings` are what a reader needs."""

    def __init__(self, folder, name, scan, rate):
        folder.mkdir(exist_ok=True)
        self._folder = folder
        np.savez(folder / ".scan.npz", frames=scan.frames[:], places=scan.positions * scan.pixel_m)
        self.path = folder / {"eiger": "scan_master.h5", "images": "frames"}.get(name, "scan.cxi")
        geometry = scan.geometry
        self.settings = {
            "energy_kev": geometry.energy_ev / 1e3,
            "distance_m": geometry.distance_m,
            "detector_pixel_um": geometry.detector_pixel_m[0] * 1e6,
        }
        if name in ("eiger", "images"):
            self.settings["positions_file"] = folder / "motors.csv"
        command = [sys.executable, __file__, name, folder, str(rate)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.process.stdout.readline()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.errors = self.process.communicate()[1]

    @property
    def times(self):
        """When each frame was whole on the disk."""
        return np.array(json.loads((self._folder / ".times").read_text()))


def _in_halves(dataset, index, frame):
    for rows in (np.s_[: len(frame) // 2], np.s_[len(frame) // 2 :]):
        dataset[index, rows] = frame[rows]
        dataset.file.flush()


def _growing(group, name, like):
    shape = like.shape[1:]
    return group.create_dataset(
        name, (0, *shape), like.dtype, maxshape=(None, *shape), chunks=(1, *shape)
    )


def _append(dataset, value):
    dataset.resize(len(dataset) + 1, axis=0)
    dataset[-1] = value


def _table(folder, places, ahead):
    """Through a buffer, so that the file often ends within a line."""
    text = "x_um,y_um\n" + "".join(f"{x * 1e6:.6f},{y * 1e6:.6f}\n" for x, y, _ in places)
    ends = np.flatnonzero(np.frombuffer(text.encode(), np.uint8) == 10)[1:]
    with (folder / "motors.csv").open("wb", buffering=0) as file:
        for index in count():
            last = index + ahead >= len(places) - 1 or index == len(places) - 1
            file.write(
                text[file.tell() : None if last else ends[max(index + ahead, 0)] - 3].encode()
            )
            yield


@way
def swmr(folder, frames, places):
    with h5py.File(folder / "scan.cxi", "w", libver="latest") as file:
        data, motors = _growing(file, DATA, frames), _growing(file, PLACES, places)
        keys = file.create_dataset("entry_1/diamond_scan/keys/frames", len(frames), int, chunks=64)
        finished = file.create_dataset("entry_1/diamond_scan/scan_finished", 1, int, chunks=1)
        finished[0], file.swmr_mode = 0, True
        for index, frame in enumerate(frames):
            yield
            _append(motors, places[index])
            data.resize(index + 1, axis=0)
            _in_halves(data, index, frame)
            keys[index] = index + 1
            file.flush()
        finished[0] = 1


@way
def in_turns(folder, frames, places):
    with h5py.File(folder / "scan.cxi", "w") as file:
        _growing(file, DATA, frames), _growing(file, PLACES, places)
    for index, frame in enumerate(frames):
        yield
        with h5py.File(folder / "scan.cxi", "r+") as file:
            file[DATA].resize(index + 1, axis=0)
            _in_halves(file[DATA], index, frame)
            _append(file[PLACES], places[index])


@way
def preallocated(folder, frames, places):
    with h5py.File(folder / "scan.cxi", "w") as file:
        data = file.create_dataset(DATA, frames.shape, frames.dtype)
        motors = file.create_dataset(PLACES, data=0 * places)
        for index, frame in enumerate(frames):
            yield
            _in_halves(data, index, frame)
            motors[max(index - 3, 0)] = places[max(index - 3, 0)]
        motors[:] = places


@way
def virtual(folder, frames, places):
    layout, size = h5py.VirtualLayout(frames.shape, frames.dtype), frames.shape[1:]
    for start in range(0, len(frames), PER_FILE):
        length = len(frames[start : start + PER_FILE])
        layout[start : start + length] = h5py.VirtualSource(f"{start}.h5", "data", (length, *size))
    with h5py.File(folder / "scan.cxi", "w") as file:
        file.create_virtual_dataset(DATA, layout, fillvalue=-1)
        file[PLACES] = places
    for start in range(0, len(frames), PER_FILE):
        with h5py.File(folder / f"{start}.h5", "w") as file:
            own = frames[start : start + PER_FILE]
            data = file.create_dataset("data", own.shape, own.dtype, chunks=(1, *size))
            for index, frame in enumerate(own):
                yield
                _in_halves(data, index, frame)


@way
def eiger(folder, frames, places):
    starts, table = range(0, len(frames), PER_FILE), _table(folder, places, ahead=5)
    with h5py.File(folder / "scan_master.h5", "w") as file:
        file["entry/instrument/detector/detectorSpecific/nimages"] = len(frames)
        for number, _ in enumerate(starts, 1):
            link = h5py.ExternalLink(f"scan_data_{number:06d}.h5", "entry/data/data")
            file[f"entry/data/data_{number:06d}"] = link
    for number, start in enumerate(starts, 1):
        with h5py.File(folder / f"scan_data_{number:06d}.h5", "w") as file:
            data = _growing(file, "entry/data/data", frames)
            for index, frame in enumerate(frames[start : start + PER_FILE]):
                yield next(table)
                data.resize(index + 1, axis=0)
                _in_halves(data, index, frame)
    table.close()


@way
def images(folder, frames, places):
    (folder / "frames").mkdir()
    table = _table(folder, places, ahead=-2)
    for index, frame in enumerate(frames):
        yield
        tifffile.imwrite(folder / "frames" / f"frame_{index:05d}.tif", frame)
        next(table)
    table.close()


def _main(name, folder, rate):
    with np.load(folder / ".scan.npz") as scan:
        frames, (rows, columns) = scan["frames"].astype(np.int32), scan["places"].T
    steps, times = WAYS[name](folder, frames, np.transpose([columns, rows, 0 * rows])), []
    next(steps)
    print(flush=True)
    began = time.time()
    for index, _ in enumerate(steps, 1):
        times.append(time.time())
        time.sleep(max(began + index / rate - time.time(), 0))
    (folder / ".times").write_text(json.dumps([*times, time.time()]))


if __name__ == "__main__":
    _main(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
