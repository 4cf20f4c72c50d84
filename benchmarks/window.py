"""The window during a run on the star, with software GL.

xvfb-run -a -s "-screen 0 1366x768x24" .venv/bin/python benchmarks/window.py
"""

import gc
import time
from collections.abc import Callable

import numpy as np
import psutil
from qtpy.QtCore import QEventLoop, QTimer
from timing import hardware, star

from napari_phebie import Settings, reconstruct
from napari_phebie.gui.app import open_window
from napari_phebie.gui.state.run_list import SNAPSHOT_BYTES

_ITERATIONS = 150


def longest_stall_until(done: Callable[[], bool]) -> float:
    """Runs the event loop, and returns the longest gap between the ticks of a 5 ms timer."""
    loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]

    def tick() -> None:
        ticks.append(time.perf_counter())
        if done():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(5)
    loop.exec()
    timer.stop()
    return float(np.diff(ticks).max())


def main() -> None:
    scan = star()
    viewer, dock = open_window(scan.path)
    viewer.window.resize(1366, 768)
    bench, session, footer = dock.bench, dock.bench.session, dock.footer
    longest_stall_until(lambda: bench.idle)
    settings = Settings(solver="phebie-2", iterations=_ITERATIONS, checkpoint_seconds=0)
    session.adopt(settings)
    started = time.perf_counter()
    bench.canvas.show(bench.result_view)
    longest_stall_until(lambda: bench.idle)
    print(
        f"On {hardware()}. Changing from the scan's layers to the result's takes "
        f"{time.perf_counter() - started:.1f} s, once."
    )

    paints, rounds = [], []
    bench.result_view.painted.connect(lambda: paints.append(None))
    for _ in range(3):
        headless = _ITERATIONS / reconstruct(scan, settings).history["seconds"][-1]
        footer.run.click()
        paints.clear()
        stall = longest_stall_until(lambda: bench.runner.phase == "idle")
        seconds, painted = session.result.history["seconds"][-1], len(paints)
        footer.run.click()
        longest_stall_until(lambda: session.result is not None and session.result.iterations > 10)
        started = time.perf_counter()
        footer.stop.click()
        longest_stall_until(footer.run.isEnabled)
        rounds.append(
            (
                stall * 1e3,
                time.perf_counter() - started,
                _ITERATIONS / seconds,
                headless,
                painted / seconds,
            )
        )
    print(
        (
            "Medians of 3 runs: longest stall {:.0f} ms; Stop {:.2f} s; {:.1f} iterations a second"
        ).format(*np.median(rounds, axis=0)),
        end="",
    )
    print(
        " against {3:.1f} headless; {4:.1f} pictures a second.".format(*np.median(rounds, axis=0))
    )
    print(f"Longest stall of all: {max(one[0] for one in rounds):.0f} ms.")

    session.change(iterations=20)
    sizes = []
    for _ in range(20):
        footer.run.click()
        longest_stall_until(lambda: bench.idle)
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    print(
        f"Twenty more runs: memory grows by {max(sizes) - sizes[0]:.0f} MB; the snapshots' cap is "
        f"{SNAPSHOT_BYTES / 1e6:.0f} MB."
    )
    viewer.close()


if __name__ == "__main__":
    main()
