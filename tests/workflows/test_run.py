"""Whole runs, judged against seeded truth."""

from itertools import product

import numpy as np
import pytest
from support.paper import Paper
from support.scans import distance, simulated

from napari_phebie import PhebieError, Scan, Settings, load_result, load_scan, reconstruct
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.model.shapes import Shape, rasterise
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.difference_map import DifferenceMap
from napari_phebie.solvers.gauge import rescaled
from napari_phebie.workflows.run import Run

QUICK = Settings(solver="phebie-2", defocus_um=1000, iterations=8)


@pytest.mark.parametrize(
    ("solver", "limit"),
    [
        ("auto", 0.012),
        ("phebie-1", 0.15),
        ("phebie-2", 0.05),
        ("dm", 0.05),
        ("raar", 0.02),
        ("epie", 0.02),
    ],
)
def test_every_solver_finds_the_truth(solver, limit):
    scan = simulated(whole_pixels=True)
    result = reconstruct(scan, Settings(solver=solver, iterations=150))
    assert errors_from_truth(result.estimate, scan.truth).object < limit


def test_result_has_the_documented_form():
    scan = simulated(whole_pixels=True)
    result = reconstruct(scan, QUICK.replace(modes=2))
    assert result.probe.shape == (2, 48, 48)
    assert result.object.dtype == result.probe.dtype == np.complex64
    for name in ("objective", "misfit", "r_factor", "step", "seconds"):
        assert result.history[name].shape == (8,)
    assert (np.diff(result.history["seconds"]) > 0).all()
    rebuilt = Scan(scan.frames, result.positions, result.object.shape, scan.frame_numbers)
    assert result.history["misfit"][-1] == pytest.approx(
        Paper(rebuilt).scores(result.probe, result.object)[0], rel=1e-4
    )


def test_warm_up_leaves_the_probe_alone():
    probes = [state.estimate.probe for state in Run(simulated(), QUICK.replace(warmup=3)).states()]
    assert [np.array_equal(probe, probes[0]) for probe in probes[:6]] == [True] * 4 + [False] * 2


def test_tolerance_stops_a_run():
    result = reconstruct(simulated(photons=1e4), QUICK.replace(iterations=500, tolerance=0.02))
    misfit = result.history["misfit"]
    assert result.ending == "converged"
    assert misfit[-11] - misfit[-1] < 0.02 * misfit[-1]
    assert misfit[-12] - misfit[-2] >= 0.02 * misfit[-2]


@pytest.mark.parametrize("kind", ["disc", "gaussian", "mean-frame"])
@pytest.mark.parametrize("diameter", [None, 17])
def test_starting_probes_are_scaled_to_the_counts(kind, diameter):
    scan = simulated()
    start = next(
        Run(scan, Settings(start_probe=kind, probe_diameter_px=diameter)).states()
    ).estimate
    assert (abs(start.probe) ** 2).sum() == pytest.approx(
        scan.frames.sum(axis=(1, 2)).max(), rel=0.05
    )


def test_a_seed_repeats_a_run_exactly():
    first, again, other = (
        reconstruct(simulated(), QUICK.replace(start_object="random", seed=seed))
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.object, again.object)
    assert distance(first.object, other.object) > 0.01


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_edited_support_acts_on_the_next_iteration(solver):
    run = Run(simulated(), QUICK.replace(solver=solver))
    states = run.states()
    for _ in range(4):
        next(states)
    shapes = (Shape.ellipse((24, 24), (14, 12)),)
    run.edit(run.settings.replace(probe_support=shapes, object_support=shapes, outside="opaque"))
    estimate = next(states).estimate
    states.close()
    for values in (estimate.probe[0], estimate.object):
        np.testing.assert_array_equal(values != 0, rasterise(shapes, values.shape))
    assert run.history[-1].stage > run.history[-2].stage
    assert run.result().settings.probe_support == shapes


@pytest.mark.parametrize(("first", "second"), list(product(SOLVERS, repeat=2)))
def test_any_solver_continues_any_other(first, second):
    scan = simulated(whole_pixels=True)
    earlier = reconstruct(scan, QUICK.replace(solver=first))
    later = reconstruct(scan, QUICK.replace(solver=second, iterations=3), start=earlier)
    np.testing.assert_array_equal(later.history["misfit"][:8], earlier.history["misfit"])
    assert later.iterations == 11
    assert later.history["misfit"][8] < earlier.history["misfit"][0] / 2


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


@pytest.mark.parametrize("blow_up", [30.0, np.nan])
def test_a_diverging_run_keeps_its_best_state(monkeypatch, blow_up):
    healthy = reconstruct(simulated(), QUICK.replace(solver="dm", iterations=5))
    honest = DifferenceMap.step

    def step(self, iteration, update_probe):
        honest(self, iteration, update_probe)
        if iteration == 5:
            broken = rescaled(self.estimate, 1)
            broken.probe[:] *= blow_up
            self.move_to(broken)

    monkeypatch.setattr(DifferenceMap, "step", step)
    result = reconstruct(simulated(), QUICK.replace(solver="dm"))
    assert result.ending == "diverged"
    assert result.history["misfit"][-1] == healthy.history["misfit"].min()
    assert np.isfinite(result.object).all()
    assert any("diverged" in note and "phebie-2" in note for note in result.verdict)


@pytest.mark.parametrize(
    "choices",
    [{"solver": "dm", "refine_positions": True}, {"solver": "epie", "intensities": "fit"}],
)
def test_impossible_combinations_are_refused_by_name(choices):
    with pytest.raises(PhebieError, match=f"solver {choices['solver']} cannot"):
        reconstruct(simulated(), Settings(**choices))
