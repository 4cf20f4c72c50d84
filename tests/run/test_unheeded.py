"""A setting either has an effect, or is said to have had none."""

import numpy as np
import pytest
from support import writers
from support.facilities import FRAMES, RASTER, opened
from support.scans import simulated

from napari_phebie import Settings, load_scan, reconstruct

SCAN = simulated(frame_size=32, frames=16, step_px=3.3, defocus_um=1500)
BASE = Settings(solver="phebie-2", iterations=14, defocus_px=9)
GIVEN = [
    {"slice_spacing_um": 5},
    {"refine_spacing": True},
    {"varying_probe": 3},
    {"object_bounds": (0.99, 0.995)},
    {"outside": "opaque"},
    {"alpha": 3},
    {"beta": 3},
    {"gamma": 1},
    {"eta_probe": 1},
    {"eta_object": 1},
    {"block_size": 8},
    {"inner_iterations": 1},
    {"relaxation": 0.3},
    {"rpie": 0.1},
    {"warmup": 5},
    {"probe_diameter_px": 12},
    {"start_object": "random"},
]
CONTEXTS = [{}, {"fix_probe": True}, {"object_kind": "phase"}, {"solver": "raar"}, {"slices": 2}]
NOT_TRIED = {
    ("varying_probe", "solver"): "It is refused.",
    ("gamma", "slices"): "It is refused.",
    ("refine_spacing", "slices"): "It is the default.",
    ("eta_probe", "object_kind"): "The floor is heeded, but every pixel's curvature is at it.",
}


def unheeded(source):
    return [note.split()[2] for note in source.notes if "had no effect" in note]


@pytest.mark.parametrize("context", CONTEXTS, ids=str)
def test_a_note_comes_exactly_when_nothing_changes(context):
    plain = reconstruct(SCAN, BASE.replace(**context))
    assert unheeded(plain) == []
    for given in GIVEN:
        if (*given, *context) in NOT_TRIED:
            continue
        result = reconstruct(SCAN, BASE.replace(**context, **given))
        is_same = np.allclose(result.object, plain.object, rtol=0, atol=1e-5)
        assert unheeded(result) == list(given) * is_same, given


def test_a_start_is_of_no_use_to_a_continued_run(tmp_path):
    (first := reconstruct(SCAN, BASE)).save(path := tmp_path / "first.cxi")
    later = reconstruct(SCAN, BASE.replace(probe_from=path, defocus_px=None), start=first)
    assert "The setting probe_from had no effect. The run goes on from" in " ".join(later.notes)
    assert unheeded(reconstruct(SCAN, BASE.replace(defocus_px=None), start=later)) == []
    assert unheeded(reconstruct(SCAN, BASE.replace(probe_from=path))) == ["defocus_px"]


def test_auto_says_so_unless_it_finds_a_use():
    assert unheeded(
        reconstruct(SCAN, Settings(iterations=2, slice_spacing_um=5, inertia=True))
    ) == ["slice_spacing_um"]


@pytest.mark.parametrize(
    "given",
    [
        {"snake": True},
        {"raster_step_um": 1},
        {"x_column": 2},
        {"trigger_column": 3},
        {"spec_scan": 1},
        {"keep_common": True},
        {"mask_marks": "good"},
        {"y_dataset": "y"},
    ],
    ids=str,
)
def test_loading_settings_that_a_cxi_has_no_use_for(tmp_path, given):
    path = writers.cxi(tmp_path)
    assert unheeded(load_scan(path, Settings(**given))) == list(given)
    assert unheeded(reconstruct(load_scan(path), BASE.replace(iterations=1, **given))) == list(
        given
    )


def test_a_raster_has_no_use_for_motors_or_their_unit(tmp_path):
    np.save(path := tmp_path / "frames.npy", FRAMES.reshape(4, 5, 28, 32))
    step = {"raster_step_um": RASTER["raster_step_um"]}
    scan = opened(path, **step, snake=True, position_unit="mm")
    assert unheeded(scan) == ["position_unit"]
    np.testing.assert_array_equal(scan.positions, opened(path, **step, snake=True).positions)


def test_the_command_says_each_once_before_the_run(phebie, scan_file, tmp_path):
    flags = ("--solver", "phebie-2", "--defocus-um", 1000, "--iterations", 1, "--snake")
    printed = phebie(
        "reconstruct", scan_file, "-o", tmp_path / "a.cxi", *flags, "--slice-spacing-um", 3
    )[1]
    assert printed.count("had no effect") == 2
    assert printed.index("--slice-spacing-um had no effect") < printed.index("Started from")
