"""What the speed benchmarks share."""

import os
import platform
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pyfftw

from napari_phebie import Scan, Settings, load_scan
from napari_phebie.simulation.experiment import simulate
from napari_phebie.simulation.settings import SimulationSettings
from napari_phebie.workflows.run import Run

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


def iteration_seconds(
    scan: Scan, threads: int, solver: str = "phebie-2", iterations: int = 6
) -> float:
    """The fastest whole iteration, history included: other work on a host only ever adds time."""
    settings = Settings(
        solver=solver,
        threads=threads,
        iterations=iterations,
        warmup=0,
        defocus_px=0.4 * scan.frame_size[0],
    )
    run = Run(scan, settings)
    with closing(run.states()) as states:
        for _ in states:
            pass
    return float(np.min(np.diff([record.seconds for record in run.history])))


def fft_floor_seconds(size: int, frames: int) -> float:
    """One forward and one inverse FFTW transform a frame, in cache, on one thread.

    The faster of in place and out of place counts.
    """

    def transforms(in_place: bool) -> Callable[[], None]:
        source = pyfftw.zeros_aligned((size, size), np.complex64)
        target = source if in_place else pyfftw.zeros_aligned((size, size), np.complex64)
        forward = pyfftw.FFTW(source, target, (0, 1), "FFTW_FORWARD")
        backward = pyfftw.FFTW(target, source, (0, 1), "FFTW_BACKWARD")
        source[:] = 0

        def repeat() -> None:
            for _ in range(frames):
                forward.execute()
                backward.execute()

        return repeat

    return min(seconds(job) for job in map(transforms, (True, False)) for _ in range(3))
