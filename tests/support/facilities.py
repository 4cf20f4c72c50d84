"""A small raster for facilities' layouts, with other sizes than any sample of theirs."""

import struct

import numpy as np

from napari_phebie import Settings, load_scan
from support.scans import simulated

LINES, POINTS = 4, 5
FRAMES = simulated(frame_size=32, frames=20, step_px=3.3, photons=1e5, defocus_um=1500).frames
FRAMES = np.minimum(FRAMES[:, 2:30], 6e4).astype(np.uint16)
DOWN, ACROSS = 3 + 0.25 * np.arange(LINES), -1 + 0.4 * np.arange(POINTS)
Y, X = (one.ravel() for one in np.meshgrid(DOWN, ACROSS, indexing="ij"))
"""In µm."""
GEOMETRY = {"energy_kev": 8, "distance_m": 1.5, "detector_pixel_um": 75}
RASTER = {"raster": (LINES, POINTS), "raster_step_um": (0.25, 0.4)}


def opened(path, **choices):
    return load_scan(path, Settings(**GEOMETRY | choices))


def assert_is_the_scan(scan, which=slice(None)):
    np.testing.assert_allclose(scan.frames, FRAMES[which], rtol=1e-5)
    found, true = scan.positions * scan.pixel_m * 1e6, np.column_stack([Y, X])[which]
    np.testing.assert_allclose(found - found[0], true - true[0], atol=1e-6)


def mda_record(rank, motors, inner_offsets=(), unit="um", points=None):
    """The bytes of one record of an MDA file, with a detector and a trigger after its motors."""

    def text(words):
        size = struct.pack(">i", len(words))
        return size + (size + words.encode() + bytes(-len(words) % 4) if words else b"")

    points = points or len(next(iter(motors.values())))
    head = struct.pack(f">{3 + len(inner_offsets)}i", rank, points, points, *inner_offsets)
    head += text("2id:scan") + text("Dec 1") + struct.pack(">3i", len(motors), 1, 1)
    for number, name in enumerate(motors):
        head += struct.pack(">i", number)
        head += b"".join(map(text, (name, "", "LINEAR", unit, "", "", "")))
    head += bytes(4) + text("2id:ion") + text("") + text("cts")
    head += bytes(4) + text("2id:go") + bytes(4)
    return head + np.asarray(list(motors.values()), ">f8").tobytes() + bytes(4 * points)


def mda(lines, unit="mm"):
    """The bytes of a scan of (y, [x, ...]) lines."""

    def record(rank, name, values, inner=()):
        return mda_record(rank, {name: values}, inner, unit)

    start = struct.pack(">f6i", 1.4, 54, 2, len(lines), len(lines[0][1]), 1, 0)
    down, inner = [y for y, _ in lines], [record(1, "2id:m1", x) for _, x in lines]
    first = len(start) + len(record(2, "2id:m2", down, [0] * len(lines)))
    offsets = np.cumsum([first, *map(len, inner[:-1])]).tolist()
    return start + record(2, "2id:m2", down, offsets) + b"".join(inner)
