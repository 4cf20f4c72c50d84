"""Supports, runs and checkpoints survive whatever order things are done in."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import QUICK

from napari_phebie import Shape, load_scan, reconstruct
from napari_phebie.io.settings_files import write_settings
from napari_phebie.run.checkpoints import Checkpoint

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
    checkpoint = Checkpoint.for_scan(bare)
    checkpoint.save(lost)
    user.open(bare)
    user.answer_dialogs_with(tmp_path / "answers.toml")
    user.choose(user.dock.scan.more, "Load settings")
    user.wait()
    assert (session.scan.path, session.settings.probe_support) == (bare, answers.probe_support)

    newer = user.run(defocus_um=None)
    user.click(user.dock.scan.recover)
    user.wait()
    assert session.result.is_same_run(lost)
    user.answer_dialogs_with(tmp_path / "recovered.cxi")
    user.click(user.footer.save)
    assert checkpoint.load().is_same_run(newer)
    user.dock.results.runs.list.setCurrentRow(0)
    user.click(user.footer.save)
    assert checkpoint.load() is None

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
