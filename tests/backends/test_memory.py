"""Scans larger than memory."""

import re
import tracemalloc

import numpy as np
import pytest
from support.scans import QUICK, assert_same, simulated

from napari_phebie import (
    PhebieError,
    Scan,
    Settings,
    load_scan,
    reconstruct,
    save_scan,
)
from napari_phebie.backends import memory


@pytest.mark.parametrize(
    ("choices", "memory_gb", "on_disk"),
    [
        ({}, 0.0035, False),
        ({}, 0.00225, True),
        ({"solver": "auto", "modes": 2, "refine_positions": True, "iterations": 4}, 0.0038, True),
    ],
)
def test_less_memory_gives_the_same_result(scan_file, monkeypatch, choices, memory_gb, on_disk):
    monkeypatch.setattr(memory, "_CHUNKS", 0)
    settings = QUICK.replace(**choices, threads=2)
    tight = settings.replace(memory_gb=memory_gb)
    scan = load_scan(scan_file, tight)
    assert memory.plan_memory(scan, tight)[1:3] == (False, on_disk)
    assert_same(reconstruct(scan, tight), reconstruct(load_scan(scan_file), settings))


def test_a_scan_twice_the_cap_stays_under_it(tmp_path):
    small = simulated(frame_size=128, frames=16, defocus_um=300, whole_pixels=True)
    save_scan(
        Scan.from_arrays(np.tile(small.frames, (80, 1, 1)), np.tile(small.positions, (80, 1))),
        tmp_path / "large.cxi",
    )
    settings = Settings(solver="phebie-2", defocus_px=40, iterations=2, memory_gb=0.04, threads=2)
    reconstruct(small, settings)  # Compiled code is not what is being weighed.
    tracemalloc.start()
    scan = load_scan(tmp_path / "large.cxi", settings)
    result = reconstruct(scan, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 4 * np.prod(scan.frames.shape) > 2 * 0.04e9 > 2 * peak
    assert result.iterations == 2


@pytest.mark.parametrize(
    "choices",
    [{}, {"focus_distance_mm": 2}, {"pad": 64}, {"binning": 2, "memory_gb": 0.001}],
    ids=str,
)
def test_what_cannot_fit_is_refused_with_remedies_that_work(scan_file, monkeypatch, choices):
    monkeypatch.setattr(memory, "_CHUNKS", 0)
    settings = Settings(solver="dm", iterations=1, memory_gb=0.003, threads=2).replace(**choices)
    with pytest.raises(PhebieError, match=r"a crop of \d+.* would fit.*phebie-2") as raised:
        reconstruct(load_scan(scan_file, settings), settings)
    remedies = re.findall(r"(crop|binning) (?:of )?(\d+)", str(raised.value))
    assert len(remedies) == 1 + choices.keys().isdisjoint(["pad", "binning"])
    for name, value in remedies:
        mended = settings.replace(pad=None, **{name: int(value)})
        assert memory.plan_memory(load_scan(scan_file, mended), mended).keeps_exit_waves


def test_the_command_refuses_before_it_reads_the_frames(phebie, scan_file, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_phebie.prepare.pipeline.read_prepared", None)
    code, printed = phebie("reconstruct", scan_file, "-o", tmp_path / "r.cxi", "--memory-gb", 0.01)
    assert code == 1
    assert "may use 10 MB" in printed


def test_frames_go_to_disk_to_make_room_for_a_large_object(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_CHUNKS", 0)
    save_scan(simulated(step_px=20), tmp_path / "wide.cxi")
    roomy = QUICK.replace(threads=1)
    scan = load_scan(tmp_path / "wide.cxi")
    working = memory.plan_memory(scan, roomy).needed_bytes - 3 * scan.frames.nbytes
    tight = roomy.replace(memory_gb=(working + scan.frames.nbytes / 2) / 1e9)
    assert memory.plan_memory(load_scan(scan.path, tight), tight).frames_on_disk


@pytest.mark.parametrize(
    ("experiment", "choices"),
    [
        ({"frame_size": 128, "aperture": 0.9, "step_px": 9, "defocus_um": 230}, {}),
        ({"frame_size": 256, "aperture": 0.55, "step_px": 18, "defocus_um": 120}, {}),
        ({"frame_size": 256, "step_px": 18}, {"modes": 3, "defocus_px": 60, "iterations": 1}),
        ({"path": "raster", "frames": 400, "step_px": 30}, {"defocus_px": 40, "iterations": 16}),
    ],
    ids=["search in a wide beam", "search in large frames", "modes", "raster"],
)
def test_auto_stays_within_the_memory_that_was_announced(experiment, choices, tmp_path):
    made = simulated.__wrapped__(**{"frames": 81} | experiment)
    save_scan(made, tmp_path / "scan.cxi")
    reconstruct(simulated(), Settings(iterations=3))  # Compiled code is not what is being weighed.
    settings = Settings(threads=2, iterations=3).replace(**choices)
    roomy = memory.plan_memory(made, settings)
    history = (roomy.pairs - 2) * memory._PER_OBJECT_PIXEL_AND_PAIR * np.prod(made.object_size)
    cap = roomy.needed_bytes - history - made.frames.nbytes / 2
    settings = settings.replace(memory_gb=cap / 1e9)
    scan = load_scan(tmp_path / "scan.cxi", settings)
    plan = memory.plan_memory(scan, settings)
    tracemalloc.start()
    reconstruct(scan, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert plan.frames_on_disk
    assert peak < plan.needed_bytes


def test_slices_are_not_tried_where_they_would_not_fit():
    needed = memory.plan_memory(simulated(), Settings()).needed_bytes
    assert memory.within_memory(simulated(), Settings(memory_gb=needed / 1e9)).slices == 1
    assert memory.within_memory(simulated(), Settings()).slices is None
