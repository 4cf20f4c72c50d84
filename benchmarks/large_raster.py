"""An EMPAD raster of 256 × 256 frames, 4.4 GB in one file, opened in the window under a 2 GB cap.

xvfb-run -a .venv/bin/python benchmarks/large_raster.py
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import hardware
from window import longest_stall_until

from napari_phebie.gui.app import open_window

_SIDE = 256


def write_raster(path: Path) -> None:
    """A bright disc, dimmed by a round particle."""
    disc = np.hypot(*(np.indices((130, 128), np.float32) - 64)) < 30
    line = np.random.default_rng(0).poisson(20 * disc + 0.05, (_SIDE, 130, 128)).astype("<f4")
    passed = np.where(np.hypot(*(np.indices((_SIDE, _SIDE)) - 100)) < 50, 0.5, 1).astype("<f4")
    with path.open("wb") as file:
        for row in passed:
            file.write((line * row[:, None, None]).tobytes())


def main(folder: Path) -> None:
    write_raster(path := folder / f"scan_x{_SIDE}_y{_SIDE}.raw")
    viewer, dock = open_window(path)
    bench, started = dock.bench, time.perf_counter()
    longest_stall_until(lambda: bool(bench.loader.needs))
    bench.session.change(voltage_kv=200, pixel_angle_mrad=1, raster_step_um=1e-4, memory_gb=2)
    stall = longest_stall_until(lambda: "Transmission" in viewer.layers)
    seconds, passed = time.perf_counter() - started, viewer.layers["Transmission"].data
    longest_stall_until(lambda: bench.idle)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"On {hardware()}: maps after {seconds:.0f} s, longest stall {stall:.1f} s; transmission "
        f"{np.nanmin(passed):.2f} to {np.nanmax(passed):.2f}; the whole process peaks at "
        f"{peak:.2f} GB, first guess included."
    )
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
