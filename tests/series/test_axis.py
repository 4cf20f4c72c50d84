"""The kind and the values of a series, from files and from what the user gives."""

from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.series import plan, written

from napari_phebie import PhebieError, Settings, load_scan
from napari_phebie.io.formats.cxi import DETECTOR, SOURCE, TRANSLATION
from napari_phebie.series.series import Page
from napari_phebie.series.typed_values import typed_values

TINY = {"frames": 16, "frame_size": 16}
PAGES = [Page(Path(f"/data/view {name}deg.h5")) for name in ("m12p5", "0", "7.25")]


@pytest.mark.parametrize("kind", ["rotation", "energy", "tiles", "time"])
def test_the_kind_is_what_differs_and_pages_follow_their_axis(tmp_path, kind):
    made, paths = written(tmp_path, kind, 4, **TINY)
    paths[0].rename(tmp_path / "zzz.cxi")
    series = plan([tmp_path])
    assert series.kind == kind
    if kind != "tiles":
        assert series.pages[0].scan.name == "zzz.cxi"
        np.testing.assert_allclose([one.value for one in series.pages], made.values, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "stored", "attributes"),
    [
        ("sample_1/rotation_angle", lambda a: np.radians(a), {"units": "rad"}),
        ("sample_1/rotation_angle", lambda a: a + np.linspace(-0.002, 0.002, 16), {}),
        (
            "sample_1/transformations/phi",
            lambda a: a,
            {"transformation_type": "rotation", "vector": [0, 1, 0]},
        ),
        (
            "sample_1/geometry_1/orientation",
            lambda a: [np.cos(np.radians(a)), 0, -np.sin(np.radians(a)), 0, 1, 0],
            {},
        ),
        ("motors/theta", lambda a: a, {}),
    ],
)
def test_angles_as_files_store_them(tmp_path, name, stored, attributes):
    for path, angle in zip(written(tmp_path, "time", 3, **TINY)[1], (0, 30, 100), strict=True):
        with h5py.File(path, "r+") as file:
            file.create_dataset(f"entry_1/{name}", data=stored(angle)).attrs.update(attributes)
    series = plan([tmp_path], angle_dataset="/entry_1/motors/theta" if "theta" in name else None)
    assert [one.value for one in series.pages] == pytest.approx([0, 30, 100], abs=1e-6)


@pytest.mark.parametrize(
    ("layout", "kind"),
    [
        *product(["stacked", "shared positions", "rasters"], ["rotation", "energy", "time"]),
        *product(["flat"], ["rotation", "energy"]),
    ],
)
def test_one_file_with_an_outer_axis(tmp_path, layout, kind):
    made, paths = written(tmp_path / "apart", kind, 3, **TINY)

    def joined(name):
        return np.array([h5py.File(path)[name][()] for path in paths])

    frames, places, values = joined(f"{DETECTOR}/data"), joined(TRANSLATION), made.values
    with h5py.File(whole := tmp_path / "whole.cxi", "w") as file:
        shapes = {"flat": (48,), "rasters": (3, 4, 4)}
        file[f"{DETECTOR}/data"] = frames.reshape(*shapes.get(layout, (3, 16)), 16, 16)
        file[TRANSLATION] = places[0] if layout == "shared positions" else places
        for name in ("distance", "x_pixel_size", "y_pixel_size"):
            file[f"{DETECTOR}/{name}"] = joined(f"{DETECTOR}/{name}")[0]
        energies = joined(f"{SOURCE}/energy")
        file[f"{SOURCE}/energy"] = energies.repeat(16) if layout == "flat" else energies
        if kind == "rotation":
            file["entry_1/sample_1/rotation_angle"] = values.repeat(16 if layout == "flat" else 1)
    series = plan([whole])
    assert (series.kind, [one.index for one in series.pages]) == (kind, [0, 1, 2])
    part, own = load_scan(whole, Settings(scan_index=2)), load_scan(paths[2])
    np.testing.assert_array_equal(part.frames, own.frames)
    assert (*part.pixel_m, part.angle_deg) == pytest.approx((*own.pixel_m, own.angle_deg), abs=0)
    with pytest.raises(PhebieError, match="holds 3 scans"):
        load_scan(whole, Settings(scan_index=3))


def test_a_raster_with_four_axes_is_one_scan(tmp_path):
    path = written(tmp_path, "time", 2, path="raster", frames=100, frame_size=16)[1][0]
    with h5py.File(path, "r+") as file:
        frames = file.pop(f"{DETECTOR}/data")[()]
        file[f"{DETECTOR}/data"] = frames.reshape(10, 10, 16, 16)
    assert len(plan([path]).pages) == 1


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0:90", [0, 45, 90]),
        ("0:180:60", [0, 60, 120]),
        (" 10 : −10 : -10", [10, 0, -10]),
        ("view {}deg", [-12.5, 0, 7.25]),
        ([3, 1, 2], [3, 1, 2]),
    ],
)
def test_typed_values(given, values):
    assert typed_values(given, PAGES).tolist() == values


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("angle\n-12.5\n0\n7.25\n", "utf-8"),
        ("-12.5,view m12p5deg,dry\n0,view 0deg,\n7.25,view 7.25deg,wet", "utf-8"),
        ("view m12p5deg -12,5\nview 0deg  0\nview 7.25deg.h5 7,25", "utf-8"),
        ("-12,5;\r\n0;\r\n;\r\n7,25;\r\n", "utf-16"),
        (
            'Run 7\nscan;angle\n"view 7.25deg.h5";7,25\nview 0deg;0\nC:\\view m12p5deg.h5;-12,5',
            "cp1252",
        ),
    ],
)
def test_tables_of_values(tmp_path, text, encoding):
    (table := tmp_path / "angles.csv").write_text(text, encoding)
    assert typed_values(table, PAGES).tolist() == [-12.5, 0, 7.25]


def test_two_numbers_beside_a_name_are_not_taken_for_one(tmp_path):
    (table := tmp_path / "angles.csv").write_text("scan,angle,exposure\nview 0deg,12,5\n")
    with pytest.raises(PhebieError, match=r"Line 2 .* 2 plain numbers beside view 0deg"):
        typed_values(table, PAGES)


@pytest.mark.parametrize(
    ("given", "message"),
    [("0:180:30", "3 scans, and 7 values"), ("tomo_{}", "does not fit"), ("0-180", "no range")],
)
def test_values_that_do_not_fit_are_refused(given, message):
    with pytest.raises(PhebieError, match=message):
        typed_values(given, PAGES)


def test_scans_that_do_not_belong_together_are_named(tmp_path):
    still = written(tmp_path / "a", "time", 3, **TINY)[1]
    wide = written(tmp_path / "b", "time", 2, frames=16)[1][1].rename(tmp_path / "wide.cxi")
    with pytest.raises(PhebieError, match=r"wide\.cxi has frames of 32 × 32"):
        plan([*still, wide])
    with pytest.raises(PhebieError, match=r"scan_0000\.cxi gives no angle"):
        plan(still, "rotation")
    with pytest.raises(PhebieError, match="have the same angle, 5°"):
        plan(still, "rotation", [5, 5, 5])
    with h5py.File(still[1], "r+") as file:
        file[TRANSLATION][:, 0] += 1e-4
    with pytest.raises(PhebieError, match=r"scan_0001\.cxi does not overlap"):
        plan(still)
