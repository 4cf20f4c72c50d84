"""Compiles the kernels into Numba's disk cache, in a process of its own.

Compiling holds the GIL for many seconds, which would hold up a run and make a window crawl.
"""

import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from napari_phebie.backends.compiled.cache import KINDS, cache_folder, is_cached, mark_cached
from napari_phebie.backends.local import compiling_elsewhere
from napari_phebie.model.progress import Progress


@cache
def precompile() -> threading.Thread:
    """Once for each process. Meanwhile, runs start on the array backend."""
    is_needed = bool(cache_folder()) and not is_cached(KINDS[-1])
    if is_needed:
        compiling_elsewhere.set()
    return run_elsewhere(__name__ if is_needed else None, compiling_elsewhere.clear)


def run_elsewhere(module: str | None, then: Callable[[], None] = lambda: None) -> threading.Thread:
    """If it fails, what it should have compiled does so at its first use."""

    def run() -> None:
        with suppress(OSError, subprocess.TimeoutExpired):
            if module:
                command, nowhere = [sys.executable, "-P", "-m", module], subprocess.DEVNULL
                subprocess.run(command, stdout=nowhere, stderr=nowhere, timeout=300, check=False)
        then()

    thread = threading.Thread(target=run, name="compiling", daemon=True)
    thread.start()
    return thread


def is_compiling() -> bool:
    """The kernels of a thin specimen."""
    return compiling_elsewhere.is_set() and not is_cached(KINDS[1])


def wait_until_compiled(progress: Progress) -> None:
    """For work that cannot change its backend on the way, or that would be too slow without."""
    thread = precompile()
    while is_compiling():
        progress("Compiling the solver; slow the first time only", 0)
        thread.join(0.05)


def _use_every_kernel() -> None:
    from napari_phebie.model.settings import Settings
    from napari_phebie.run.starting import reconstruct
    from napari_phebie.simulation.experiment import simulate
    from napari_phebie.simulation.settings import SimulationSettings

    scan = simulate(SimulationSettings(frame_size=16, frames=9, step_px=2, specimen="clouds"))
    ideal = Settings(instrument="ideal", iterations=1, defocus_px=4, estimate_error=False)
    poisson = ideal.replace(noise="poisson", background=True, detector_blur=True)
    paper = [one.replace(solver="phebie-2") for one in (ideal, poisson)]
    thin = [[one.replace(iterations=3, warmup=0) for one in (ideal, poisson)], paper]
    for kind, runs in zip(KINDS, (*thin, [one.replace(slices=2) for one in paper]), strict=True):
        for settings in runs:
            reconstruct(scan, settings)
        mark_cached(kind)


if __name__ == "__main__":
    _use_every_kernel()
