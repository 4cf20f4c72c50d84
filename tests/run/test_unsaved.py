import os
import shutil
from pathlib import Path

from support.scans import QUICK, simulated

from napari_phebie import reconstruct
from napari_phebie.run import unsaved
from napari_phebie.run.unsaved import Copy, unsaved_runs


def test_the_oldest_go_when_the_budget_is_spent(monkeypatch):
    result, copies = reconstruct(simulated(), QUICK), [Copy.new() for _ in range(4)]
    for age, copy in enumerate(copies[:3]):
        copy.save(result)
        os.utime(copy.path, (1e9 + age, 1e9 + age))
    monkeypatch.setattr(unsaved, "BUDGET_BYTES", 2.5 * copies[0].path.stat().st_size)
    copies[3].save(result)
    assert [one.path for one in unsaved_runs()] == [copies[3].path, copies[2].path]
    monkeypatch.setattr(unsaved, "BUDGET_BYTES", 1)
    copies[2].save(result)
    assert copies[2].path.exists()


def test_the_first_releases_copy_is_offered_and_a_damaged_one_is_not(tmp_path):
    (tmp_path / "state").mkdir()
    old = next((Path(__file__).parents[1] / "files" / "version_1").glob("*result*.cxi"))
    shutil.copy(old, tmp_path / "state" / "0123456789abcdef.cxi")
    (tmp_path / "state" / "cut.cxi").write_bytes(old.read_bytes()[:3000])
    assert [one.path.name for one in unsaved_runs()] == ["0123456789abcdef.cxi"]
