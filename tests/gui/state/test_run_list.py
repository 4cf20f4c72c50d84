from support.scans import simulated

from napari_phebie import Settings, reconstruct
from napari_phebie.gui.state import run_list
from napari_phebie.gui.state.run_list import RunList, Snapshots


def test_snapshots_stay_under_their_cap(monkeypatch):
    monkeypatch.setattr(run_list, "SNAPSHOT_BYTES", 2_000_000)
    result, runs = reconstruct(simulated(), Settings(iterations=1, defocus_px=20)), RunList()
    for _ in range(20):
        snapshots = Snapshots()
        for iteration in range(200):
            snapshots.offer(iteration, result.estimate)
            assert (
                snapshots.nbytes + sum(entry.snapshots.nbytes for entry in runs.entries)
                <= 2_000_000
            )
        runs.keep(result, snapshots)
    assert list(snapshots.by_iteration) == list(range(0, 200, 32))
