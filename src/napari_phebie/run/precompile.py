"""Compiles the kernels into Numba's disk cache, in a process of its own.

Compiling holds the GIL for many seconds, which would make a window crawl.
"""

import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

from napari_phebie.backends.compiled.cache import cache_folder
from napari_phebie.model.progress import Progress


@cache
def precompile(module: str = __name__) -> threading.Thread:
    """Runs `module`, once for each process. If it fails, its first use compiles by itself."""

    def compile_elsewhere() -> None:
        command = [sys.executable, "-P", "-m", module]
        with suppress(OSError, subprocess.TimeoutExpired):
            if cache_folder():
                subprocess.run(command, capture_output=True, timeout=300, check=False)

    thread = threading.Thread(target=compile_elsewhere, name="compiling", daemon=True)
    thread.start()
    return thread


def wait_until_compiled(progress: Progress) -> None:
    wait_for(precompile(), "Compiling the solver; slow the first time only", progress)


def wait_for(thread: threading.Thread, activity: str, progress: Progress) -> None:
    while thread.is_alive():
        progress(activity, 0)
        thread.join(0.05)


def _use_every_kernel() -> None:
    from napari_phebie.model.settings import Settings
    from napari_phebie.run.reconstruction import reconstruct
    from napari_phebie.simulation.experiment import simulate
    from napari_phebie.simulation.settings import SimulationSettings

    scan = simulate(SimulationSettings(frame_size=16, frames=9, step_px=2, specimen="clouds"))
    for noise in ("amplitude", "poisson"):
        reconstruct(scan, Settings(noise=noise, iterations=1, defocus_px=4))
    reconstruct(scan, Settings(solver="phebie-2", iterations=1, defocus_px=4))


if __name__ == "__main__":
    _use_every_kernel()
