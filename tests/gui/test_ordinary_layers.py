"""True coordinates, napari's grid, and the user's own layers among the plugin's."""

import numpy as np
import pytest
from matplotlib.image import imread
from napari.utils.notifications import notification_manager
from support.scans import simulated

from napari_phebie import Shape, save_scan
from napari_phebie.model.shapes import rasterise

pytestmark = pytest.mark.xdist_group("window")

PICTURES = ["Object amplitude", "Object phase", "Probe amplitude", "Probe phase"]


def test_pictures_and_a_users_image_share_true_coordinates(user, scan_file, tmp_path):
    viewer, layers, supports = user.viewer, user.viewer.layers, user.dock.supports
    user.open(scan_file)
    result, told = user.run(), len(notification_manager.records)
    pixel_um = np.array(result.pixel_m) * 1e6
    for name, values in (("amplitude", abs(result.object)), ("phase", np.angle(result.object))):
        layer = layers[f"Object {name}"]
        assert layer.data.size < values.size
        assert (
            layer.get_value(np.add(result.corner_px, (40, 51)) * pixel_um, world=True)
            == values[40, 51]
        )
    assert [user.cell_of(name) for name in PICTURES] == [(0, 0), (0, 1), (1, 0), (1, 1)]
    dark = np.isnan(layers["Probe phase"].data)
    assert abs(result.probe[0])[dark].max() < abs(result.probe[0])[~dark].min()

    layers["Object phase"].colormap, layers["Object phase"].contrast_limits = "red", (-9, -8)
    user.answer_dialogs_with(tmp_path / "figure.png")
    user.choose(user.footer.export, "One-page report as a picture")
    user.wait()
    assert (imread(tmp_path / "figure.png")[..., :3] == (1, 0, 0)).all(axis=-1).mean() > 0.03

    iron = viewer.add_image(np.eye(10), name="Fe")
    user.qtbot.wait(20)
    assert user.cell_of("Fe") == user.cell_of("Object amplitude")
    middles = [layer.extent.world.mean(axis=0) for layer in (iron, layers["Object phase"])]
    np.testing.assert_allclose(*middles, rtol=1e-5)

    layers["Probe amplitude"].name = "mine"
    layers.remove("mine")
    viewer.dims.ndisplay = 3
    user.click(supports.draw_probe)
    assert 48 * pixel_um[0] * viewer.scene.camera.zoom > 0.8 * viewer.canvas.viewbox_size(layers)[0]
    user.drag("mine", (4, 4), (20, 20), (44, 44))
    assert user.cell_of("Probe support") == user.cell_of("mine") == (1, 0)
    assert user.cell_of("Probe support, on phase") == user.cell_of("Probe phase") == (1, 1)
    (drawn,) = user.session.settings.probe_support
    np.testing.assert_allclose(np.mean(drawn.vertices, axis=0), (24, 24), atol=0.5)
    user.click(supports.clear)
    user.click(supports.undo)
    assert user.session.settings.probe_support == (drawn,)

    user.dock.views.overlay.click()
    assert not viewer.canvas.grid.enabled
    assert user.on_show == {"Fe", "Object amplitude", "Object phase"}
    viewer.canvas.grid.enabled = True
    assert user.cell_of("Probe phase") == (1, 1)
    user.show_view("Detector")
    assert user.on_show == {"Fe", "As recorded", "Prepared", "Beam centre"}
    assert layers.extent.units is not None
    assert notification_manager.records[told:] == []


def test_slices_lie_on_the_slider_at_their_depths(user, scan_file):
    user.open(scan_file)
    result = user.run(slices=3, slice_spacing_um=40)
    user.show_view("Slices")
    layer, pixel_um = user.viewer.layers["Slice amplitude"], result.pixel_m[0] * 1e6
    user.viewer.dims.set_point(-3, 80)
    found = layer.get_value((80, *np.add(result.corner_px, (40, 51)) * pixel_um), world=True)
    assert found == pytest.approx(abs(result.slices[2, 40, 51]))
    assert user.bench.canvas.caption_text == "Slice 3 of 3, 80 µm behind the first"
    user.run(slices=1)
    assert [view.title for view in user.bench.canvas.views] == ["Detector", "Scan", "Result"]


def test_adopting_shapes_and_labels(user, scan_file):
    viewer, session, adopt = user.viewer, user.session, user.dock.supports.adopt
    user.open(scan_file)
    size, pixel_nm = session.scan.object_size, session.scan.pixel_m[0] * 1e9
    box = np.array([(20.0, 30), (20, 60), (50, 60), (50, 30)])
    corner_nm = np.add(session.scan.corner_px, (0, 7)) * pixel_nm
    place = {"scale": (2 * pixel_nm, pixel_nm), "translate": corner_nm, "units": "nm"}
    viewer.add_shapes([(box - (0, 7)) / (2, 1)], name="A & B", **place)
    assert "A & B" in adopt.unused.text()
    user.choose(adopt, "“A  B” as the object")
    expected = Shape(kind="rectangle", vertices=box.tolist()).covers(size)
    np.testing.assert_array_equal(rasterise(session.settings.object_support, size), expected)
    assert adopt.unused.isHidden()

    ring = np.zeros((16, 16), np.uint8)
    ring[2:14, 2:15], ring[6:9, 6:9] = 5, 0
    probe = viewer.layers["Probe amplitude"]
    viewer.add_labels(ring, scale=3 * probe.scale, translate=probe.translate + probe.scale)
    user.choose(adopt, "“ring” as the probe")
    support = rasterise(session.settings.probe_support, (48, 48))
    np.testing.assert_array_equal(support, np.kron(ring, np.ones((3, 3))) > 0)

    viewer.layers["ring"].translate = (900, 900)
    user.choose(adopt, "“ring” as the object")
    assert "covers none of the object" in user.message

    bad = np.zeros((48, 48), np.uint8)
    bad[5, 7:11] = 1
    viewer.add_labels(bad)
    user.choose(adopt, "“bad” as a detector mask")
    user.wait()
    np.testing.assert_array_equal(np.isnan(session.scan.frames[0]), bad > 0)


def test_a_click_on_a_finding_shows_it_or_applies_it(user, tmp_path):
    scan = simulated(wild_frames=2, dead_pixels=0.01, blur_px=1.2)
    save_scan(scan, tmp_path / "flawed.cxi")
    user.open(tmp_path / "flawed.cxi")
    result, layers = user.run(iterations=60, inertia=True), user.viewer.layers
    rows = {row.finding.cause: row for row in user.dock.results.verdict.rows}
    wild = np.flatnonzero(result.left_out)
    shown = []
    for _ in wild:
        user.click(rows["frames"].label)
        shown.append(user.session.frame)
    assert sorted(shown) == wild.tolist() != []
    np.testing.assert_allclose(layers["Frames left out"].data, result.positions[wild] + 24)

    user.click(rows["pixels"].button)
    user.wait()
    ringed = {tuple(spot) for spot in layers["Flagged pixels"].data.round().astype(int).tolist()}
    assert ringed >= {tuple(one) for one in np.argwhere(result.detector_mask).tolist()} != set()

    user.click(rows["unexplained"].button)
    assert user.session.settings.solver == "auto"
