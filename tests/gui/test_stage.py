"""The stage's coordinates, the twin and the gate, through the window."""

from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtWidgets import QDialogButtonBox
from support.facilities import FRAMES, X, Y
from support.scans import simulated

from napari_phebie import load_result, load_scan, save_scan

pytestmark = pytest.mark.xdist_group("window")


def test_a_tile_lies_where_it_was_scanned_and_its_twin_opposite(user, tmp_path):
    scan, far_px = simulated(), (40_000, -9_000)
    save_scan(replace(scan, origin_px=far_px), path := tmp_path / "tile.cxi")
    user.open(path)
    result = user.run()
    spots_um = load_scan(path).stage_positions.mean(axis=0) * scan.pixel_m * 1e6

    def middle_um():
        return user.viewer.layers["Object phase"].extent.world.mean(axis=0)

    np.testing.assert_allclose(middle_um(), spots_um, atol=0.2)
    np.testing.assert_allclose(user.viewer.scene.camera.center[-2:], spots_um, atol=1)

    user.answer_dialogs_with(path)
    before = path.read_bytes()
    user.click(user.footer.save)
    assert path.read_bytes() == before
    assert "tile.cxi" in user.message

    user.click(user.dock.results.inspect.twin)
    user.wait()
    np.testing.assert_allclose(middle_um(), -spots_um, atol=0.2)
    user.answer_dialogs_with(tmp_path / "twin.cxi")
    user.click(user.footer.save)
    twin = load_result(tmp_path / "twin.cxi")
    assert np.angle(twin.object).sum() == pytest.approx(-np.angle(result.object).sum(), rel=0.01)


def test_a_spec_scan_is_chosen_from_a_list(user, tmp_path):
    rows = "".join(f"{x} {y}\n" for x, y in zip(X, Y, strict=True))
    (spec := tmp_path / "a.spec").write_text(f"#S 4 mesh\n#L x  y\n1 1\n#S 4 mesh\n#L x  y\n{rows}")
    np.save(path := tmp_path / "frames.npy", FRAMES)
    user.open(path)
    user.session.change(positions_file=spec, position_unit="px")
    user.wait()
    user.click(user.dock.scan.positions.chooser.findChild(QDialogButtonBox).buttons()[0])
    user.wait()
    assert (user.session.settings.spec_scan, len(user.session.scan)) == ("4.2", len(X))
