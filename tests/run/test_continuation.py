"""Continue: what carries on, and what starts again."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support.scans import QUICK, distance, simulated

from napari_phebie import PhebieError, Scan, Settings, load_result, load_scan, reconstruct
from napari_phebie.analysis.beam import distortion
from napari_phebie.solvers import SOLVERS

PINHOLE = {"probe": "pinhole", "defocus_um": 200}


@pytest.mark.parametrize("rounding", [{"solver": "epie"}, {"subpixel": False}], ids=str)
@pytest.mark.parametrize("refined", [False, True])
def test_rounding_lasts_only_as_long_as_the_solver_that_needs_it(
    scan_file, tmp_path, rounding, refined
):
    scan = load_scan(scan_file)
    exact = rounded = reconstruct(scan, QUICK.replace(refine_positions=refined))
    for change in ({}, {}, {"seed": 1}):
        reconstruct(scan, QUICK.replace(**rounding, **change), start=rounded).save(
            tmp_path / "r.cxi"
        )
        rounded = load_result(tmp_path / "r.cxi")
        np.testing.assert_array_equal(rounded.positions, np.floor(exact.positions + 0.5))
    np.testing.assert_array_equal(
        reconstruct(scan, QUICK, start=rounded).positions, exact.positions
    )


def test_an_epie_result_that_kept_no_exact_positions_gets_the_scans():
    older = replace(reconstruct(simulated(), QUICK.replace(solver="epie")), solver_memory={})
    later = reconstruct(simulated(), QUICK.replace(iterations=20), start=older)
    np.testing.assert_array_equal(later.positions, simulated().positions)
    assert later.history["misfit"][-1] < older.history["misfit"][-1] / 4


def test_refinement_switched_on_late_still_relocates_strays(tmp_path):
    true = simulated(**PINHOLE, specimen="diatoms")
    positions = true.positions.copy()
    positions[[20, 41]] += (4, -4)
    scan = Scan.from_arrays(true.frames, positions)
    earlier = reconstruct(scan, Settings(iterations=60, tolerance=0))
    refining = Settings(solver="phebie-2", refine_positions=True)
    reconstruct(scan, refining.replace(iterations=6), start=earlier).save(tmp_path / "part.cxi")
    later = reconstruct(
        scan, refining.replace(iterations=10), start=load_result(tmp_path / "part.cxi")
    )
    errors = later.positions - true.positions
    assert abs(errors - np.median(errors, axis=0)).max() < 0.75


def test_another_change_does_not_hold_refinement_back_again():
    true = simulated(**PINHOLE)
    scan, settings = (
        Scan.from_arrays(true.frames, true.positions * 1.04),
        Settings(solver="phebie-2", inertia=True, refine_positions=True),
    )
    earlier = reconstruct(scan, settings.replace(iterations=35))
    later = reconstruct(scan, settings.replace(iterations=25, seed=1), start=earlier)
    assert distortion(earlier.positions, later.positions).scale < 0.997


def test_a_warm_up_asked_for_at_continue_is_made():
    earlier = reconstruct(simulated(), QUICK)
    held = reconstruct(simulated(), QUICK.replace(warmup=3, iterations=3), start=earlier)
    np.testing.assert_array_equal(held.probe, earlier.probe)
    for settings in (held.settings, QUICK):
        freed = reconstruct(simulated(), settings.replace(iterations=1), start=held)
        assert distance(freed.probe, held.probe) > 1e-3


def test_refinement_switched_on_late_is_not_called_converged_while_it_settles():
    earlier = reconstruct(simulated(), Settings(tolerance=0.05))
    later = reconstruct(simulated(), Settings(tolerance=0.05, refine_positions=True), start=earlier)
    assert later.iterations - earlier.iterations > 40


@pytest.mark.parametrize(
    "change", [{}, {"threads": 1}, {"memory_gb": 5, "checkpoint_seconds": 0}], ids=str
)
def test_a_converged_run_goes_on_when_asked(change):
    settings = Settings(tolerance=0.05, defocus_um=1000)
    done = reconstruct(simulated(), settings)
    assert done.ending == "converged"
    more = reconstruct(simulated(), settings.replace(iterations=15, **change), start=done)
    assert more.iterations == done.iterations + 15


@pytest.mark.parametrize(("first", "second"), list(product(SOLVERS, repeat=2)))
def test_any_solver_continues_any_other(first, second):
    scan = simulated()
    earlier = reconstruct(scan, QUICK.replace(solver=first, iterations=8))
    later = reconstruct(scan, QUICK.replace(solver=second, iterations=3), start=earlier)
    np.testing.assert_array_equal(later.history["misfit"][:8], earlier.history["misfit"])
    assert later.iterations == 11
    np.testing.assert_array_equal(
        later.positions == scan.positions, second != "epie" or scan.positions % 1 == 0
    )
    afresh = reconstruct(scan, QUICK.replace(solver="phebie-2", iterations=1))
    assert later.history["misfit"][8] < afresh.history["misfit"][0] / 2


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"inertia": True, "refine_positions": True, "modes": 2},
        {"solver": "auto"},
        {"solver": "epie"},
    ],
)
@pytest.mark.parametrize("cut", [1, 14])
def test_a_saved_run_continues_as_if_unbroken(scan_file, tmp_path, choices, cut):
    scan, settings = load_scan(scan_file), QUICK.replace(iterations=20, **choices)
    reconstruct(scan, settings.replace(iterations=cut)).save(tmp_path / "part.cxi")
    resumed = reconstruct(
        scan, settings.replace(iterations=20 - cut), start=load_result(tmp_path / "part.cxi")
    )
    unbroken = reconstruct(scan, settings)
    assert distance(resumed.object, unbroken.object) < 1e-5
    np.testing.assert_array_equal(resumed.history["stage"], unbroken.history["stage"])


def test_another_scans_result_cannot_be_continued():
    with pytest.raises(PhebieError, match="another scan"):
        reconstruct(simulated(path="raster"), QUICK, start=reconstruct(simulated(), QUICK))
