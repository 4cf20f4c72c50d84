"""Compiles the kernels into Numba's disk cache, in a process of its own.

Compiling holds the GIL for many seconds, which would make a window crawl.
"""

import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

from napari_phebie.model.progress import Progress


@cache
def start_compiling() -> threading.Thread:
    """Once for each process. If it fails, the first run compiles by itself."""

    def compile_elsewhere() -> None:
        with suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(
                [sys.executable, "-P", "-m", __name__],
                capture_output=True,
                timeout=300,
                check=False,
            )

    thread = threading.Thread(target=compile_elsewhere, name="compiling", daemon=True)
    thread.start()
    return thread


def wait_until_compiled(progress: Progress) -> None:
    thread = start_compiling()
    while thread.is_alive():
        progress("Compiling for this computer; slow the first time only", 0)
        thread.join(0.05)


def _use_every_kernel() -> None:
    from napari_phebie.model.settings import Settings
    from napari_phebie.simulation.experiment import simulate
    from napari_phebie.simulation.settings import SimulationSettings
    from napari_phebie.workflows.run import reconstruct

    scan = simulate(SimulationSettings(frame_size=16, frames=9, step_px=2, specimen="clouds"))
    for solver in ("epie", "phebie-2"):
        reconstruct(
            scan,
            Settings(solver=solver, iterations=1, defocus_px=4, probe_max=1e9, object_kind="phase"),
        )


if __name__ == "__main__":
    _use_every_kernel()
