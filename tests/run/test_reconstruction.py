"""Whole runs, judged against seeded truth."""

import numpy as np
import pytest
from support.paper import Paper
from support.scans import distance, simulated

from napari_phebie import PhebieError, Scan, Settings, reconstruct
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.model.shapes import Shape, rasterise
from napari_phebie.run.reconstruction import Run
from napari_phebie.solvers import SOLVERS
from napari_phebie.solvers.difference_map import DifferenceMap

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


@pytest.mark.parametrize("blow_up", [30.0, np.nan])
def test_a_diverging_run_keeps_its_best_state(monkeypatch, blow_up):
    healthy = reconstruct(simulated(), QUICK.replace(solver="dm", iterations=5))
    honest = DifferenceMap.step

    def step(self, u):
        new = honest(self, u)
        broken = new.moved(probe=new.estimate.probe * np.float32(blow_up))
        return self.problem.update_exit_waves(broken) if u.iteration == 5 else new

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
