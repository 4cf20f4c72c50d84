"""Paging through a large rotation series in the window, with software GL. It needs 12 GB of disk.

xvfb-run -a -s "-screen 0 1366x768x24" .venv/bin/python benchmarks/paging.py [VIEWS [SIDE]]
"""

import os
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from qtpy.QtWidgets import QApplication
from timing import hardware
from window import longest_stall_until, stall_after

from napari_phebie import Series, load_scan, reconstruct, save_scan, simulate
from napari_phebie.gui.app import open_window
from napari_phebie.series.page_file import PageFile, page_writer
from napari_phebie.series.record import new_stack_path, save_series
from napari_phebie.series.series import Page


def write_series(folder: Path, views: int, side: int) -> None:
    """The stack is noise, and every page has the same small scan and result behind it."""
    save_scan(simulate(), scan := folder / "scan.cxi")
    (result := reconstruct(load_scan(scan))).save(folder / "result.cxi")
    phase = np.random.default_rng(0).normal(size=(side, side))
    stacks = {}
    for name, page in (
        ("pictures", np.exp(1j * phase).astype("c8")),
        ("phases", phase.astype("f4")),
    ):
        path = new_stack_path(folder, name)
        with page_writer(path, (views, side, side), page.dtype.type) as write:
            for view in range(views):
                write(np.roll(page, view, axis=1))
        stacks[name] = PageFile(path)
    pages = []
    for view in range(views):
        os.link(folder / "result.cxi", own := folder / f"{view}.cxi")
        pages.append(Page(scan, value=180 * view / views, result=own.name, status="done"))
    series = Series("rotation", tuple(pages), folder=folder, pixel_m=result.pixel_m, has_air=True)
    save_series(replace(series, **stacks))


def main(views: int = 1000, side: int = 1000) -> None:
    print(f"On {hardware()}.")
    with tempfile.TemporaryDirectory() as folder:
        write_series(Path(folder), views, side)
        began = time.perf_counter()
        viewer, dock = open_window(Path(folder))
        viewer.window.resize(1366, 768)
        bench = dock.bench
        longest_stall_until(lambda: bench.series_view.on_show and bench.idle)
        print(f"Opened in {time.perf_counter() - began:.1f} s.")

        seconds = []
        for view in np.random.default_rng(1).permutation(views)[:200].tolist():
            began = time.perf_counter()
            viewer.dims.set_point(0, view)
            QApplication.processEvents()
            seconds.append(time.perf_counter() - began)
        resting = stall_after(lambda: None, lambda: bench.idle)
        usual, longest = 1e3 * np.percentile(seconds, (50, 100))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"A page takes {usual:.0f} ms, and {longest:.0f} at most. Peak memory: {peak:.1f} GB."
        )
        print(f"Longest stall as the last page's own result comes up: {resting:.0f} ms.")
        viewer.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
