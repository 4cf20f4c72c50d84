"""Supports, runs and checkpoints survive whatever order things are done in."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import QUICK

from napari_phebie import Shape, load_scan, reconstruct
from napari_phebie.io.settings_files import write_settings
from napari_phebie.run.unsaved import Copy, unsaved_runs

pytestmark = pytest.mark.xdist_group("window")

SUPPORT = (Shape.ellipse((24, 24), (20, 20)),)


def test_supports_and_recovery_for_a_scan_that_needs_answers(user, scan_file, tmp_path):
    session, scan = user.session, load_scan(scan_file)
    user.open(scan_file)
    session.change(probe_support=SUPPORT)
    user.open(scan_file)
    assert session.settings.probe_support == SUPPORT

    bare = tmp_path / "frames.npy"
    np.save(bare, scan.frames)
    np.savetxt(tmp_path / "places.csv", scan.positions[:, ::-1], delimiter=",")
    answers = QUICK.replace(
        positions_file=tmp_path / "places.csv",
        position_unit="px",
        defocus_um=None,
        defocus_px=20,
        probe_support=[Shape.ellipse((24, 24), (22, 22))],
    )
    write_settings(answers, tmp_path / "answers.toml")
    lost = reconstruct(load_scan(bare, answers), answers)
    Copy.new().save(lost)
    user.open(bare)
    user.answer_dialogs_with(tmp_path / "answers.toml")
    user.choose(user.dock.scan.more, "Load settings")
    user.wait()
    assert (session.scan.path, session.settings.probe_support) == (bare, answers.probe_support)

    user.run(defocus_um=None, iterations=2)
    user.choose(user.dock.scan.recover, "frames.npy")
    user.wait()
    assert session.result.is_same_run(lost)
    assert user.dock.scan.recover.isHidden()
    user.answer_dialogs_with(tmp_path / "recovered.cxi")
    user.click(user.footer.save)
    assert [(one.scan_path, one.iterations) for one in unsaved_runs()] == [(bare, 2)]
    runs = user.dock.results.runs.list
    runs.setCurrentRow(0)
    for words in ("frames.npy", "phebie-2", f"misfit {session.result.history['misfit'][-1]:.3g}"):
        assert words in runs.currentItem().text()
    user.click(user.footer.save)
    assert unsaved_runs() == []

    user.open(scan_file)
    assert "“Probe support” had to go" in user.message


def test_what_is_on_show_is_what_is_acted_on(user, scan_file, tmp_path):
    session, runs = user.session, user.dock.results.runs
    user.open(scan_file)
    user.run()
    user.type("dark_file", str(tmp_path / "absent.tif"))
    user.wait()
    user.click(user.footer.run)
    user.wait()
    assert "absent.tif" in user.message
    assert len(session.runs.entries) == 1

    session.change(dark_file=None, binning=2)
    user.wait()
    user.run(find_orientation=True)
    assert not session.settings.find_orientation
    binned = session.runs.selected
    session.change(solver="dm", refine_positions=True)
    user.click(user.footer.more)
    user.wait()
    assert session.runs.selected is binned

    runs.list.setCurrentRow(0)
    user.click(user.footer.stop)
    user.wait()
    assert (runs.list.currentRow(), session.runs.selected) == (1, binned)

    replace(binned.result, scan_sources=(tmp_path / "gone.cxi",)).save(tmp_path / "orphan.cxi")
    user.open(tmp_path / "orphan.cxi")
    assert not user.dock.scan.locate.isHidden()
    user.click(runs.delete)
    assert user.dock.scan.locate.isHidden()
