"""The window during a run on the star, with software GL.

xvfb-run -a -s "-screen 0 1366x768x24" .venv/bin/python benchmarks/window.py
"""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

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


def stall_after(action: Callable[[], object], done: Callable[[], bool]) -> float:
    """The same, in ms, counting the action and the painting that follows it."""
    QTimer.singleShot(0, action)
    earliest = time.perf_counter() + 1
    return 1e3 * longest_stall_until(lambda: time.perf_counter() > earliest and done())


def first_use() -> None:
    viewer, dock = open_window(star().path)
    viewer.window.resize(1366, 768)
    bench, session = dock.bench, dock.bench.session
    longest_stall_until(lambda: session.scan is not None and not bench.loader.busy)
    said = set()
    session.said.connect(lambda text, _: said.add(text))
    bench.runner.progressed.connect(lambda text, _: said.add(text))
    drawn = stall_after(dock.supports.draw_probe.click, lambda: True)
    session.change(solver="phebie-2", iterations=1, checkpoint_seconds=0)
    ran = stall_after(dock.footer.run.click, lambda: bench.idle and bench.canvas.tools.ready)
    print(f"With nothing compiled, longest stalls: Draw {drawn:.0f} ms, Run {ran:.0f} ms.")
    print("It said:", *sorted(said), sep="\n  ")
    viewer.close()


def main() -> None:
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "XDG_CACHE_HOME": empty}
        subprocess.run([sys.executable, __file__, "first"], env=os.environ | caches, check=True)
    scan = star()
    viewer, dock = open_window(scan.path)
    viewer.window.resize(1366, 768)
    bench, session, footer = dock.bench, dock.bench.session, dock.footer
    longest_stall_until(lambda: bench.idle)
    settings = Settings(solver="phebie-2", iterations=_ITERATIONS, checkpoint_seconds=0)
    session.adopt(settings)
    print(f"On {hardware()}.")
    for other in (bench.scan_view, bench.detector_view):
        back, first, *later = (
            stall_after(partial(bench.canvas.show, view), lambda: bench.idle)
            for view in (bench.result_view, other) * 4 + (bench.result_view,)
        )
        print(
            f"Into {other.title}: {np.median(later[1::2]):.0f} ms, and {first:.0f} the first time. "
            f"Back to Result: {np.median([back, *later[::2]]):.0f} ms."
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
    first_use() if sys.argv[1:] else main()
