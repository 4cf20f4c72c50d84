"""Whatever solves in the window holds BLAS back and gives way, and only while it lasts."""

import os
import sys
import threading

import pytest
from napari.qt.threading import create_worker
from qtpy.QtCore import QThreadPool
from threadpoolctl import threadpool_info, threadpool_limits

from napari_phebie.solvers.phebie import Phebie

pytestmark = pytest.mark.xdist_group("window")


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.mark.skipif(sys.platform != "linux", reason="only there is a priority a thread's own")
def test_a_run_a_comparison_and_a_batch(user, scan_file, tmp_path, monkeypatch):
    honest, seen, usual = Phebie.update_exit_waves, set(), os.nice(0)

    def observed(self, u):
        seen.add((blas_threads(), os.nice(0)))
        return honest(self, u)

    def panel(name):
        return user.viewer.window.add_plugin_dock_widget("napari-phebie", name)[1]

    monkeypatch.setattr(Phebie, "update_exit_waves", observed)
    user.open(scan_file)
    user.session.change(solver="phebie-2", defocus_um=1000, iterations=3)
    compare, batch = panel("Compare"), panel("Batch")
    compare.form.widgets["iterations"].value = 3
    for name, box in compare.solvers.items():
        box.value = name == "phebie-2"
    user.answer_dialogs_with(tmp_path)
    user.click(batch.scan_folder)
    user.click(batch.output)
    with threadpool_limits(2, "blas"):
        for button in (user.footer.run, compare.compare, batch.start):
            seen.clear()
            user.click(button)
            user.wait()
            assert (seen, blas_threads()) == ({(1, max(usual, 8))}, 2)

    size = QThreadPool.globalInstance().maxThreadCount()
    together, priorities = threading.Barrier(size), []

    def on_each_pool_thread():
        together.wait(30)
        priorities.append(os.nice(0))

    for _ in range(size):
        create_worker(on_each_pool_thread, _start_thread=True)
    user.wait(lambda: len(priorities) == size)
    assert set(priorities) == {usual}
