"""What the speed benchmarks share."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path

from napari_phebie import Scan, load_scan
from napari_phebie.simulation.experiment import simulate
from napari_phebie.simulation.settings import SimulationSettings

THREADS = 2


def star() -> Scan:
    if "PHEBIE_TEST_DATA" not in os.environ:
        raise SystemExit("Set PHEBIE_TEST_DATA to the folder that holds siemens_star/.")
    return load_scan(Path(os.environ["PHEBIE_TEST_DATA"]) / "siemens_star" / "siemens_star.npz")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{len(names)} cores of {names[0]}" if names else platform.processor()


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def typical_scan(size: int, frames: int = 516, whole_pixels: bool = True) -> Scan:
    """A defocused zone plate whose beam is 40% of the window, at 75% overlap."""
    return simulate(
        SimulationSettings(
            frame_size=size,
            frames=frames,
            step_px=size / 10,
            defocus_um=48_000 / size,
            whole_pixels=whole_pixels,
            specimen="clouds",
        )
    )
