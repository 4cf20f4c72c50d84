"""A prior and a detector effect, added as docs/architecture.md says, need no other change."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from support.scans import QUICK, assert_same, never_rises, random_problem, simulated, solver_for

from napari_phebie import Scan, Settings, load_scan, reconstruct, rms_errors
from napari_phebie.io import recordings
from napari_phebie.physics import detector, priors
from napari_phebie.physics.forward import ForwardModel

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")


def from_the_manual(name):
    (code,) = [code for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if name in code]
    exec(code, names := {})
    return names[name]


class Blur:
    """Lopsided, so that it differs from its adjoint."""

    def apply(self, counts, estimate):
        return ndimage.convolve1d(counts, [0.3, 0.7, 0], mode="wrap")

    def adjoint(self, weights, estimate):
        return ndimage.correlate1d(weights, [0.3, 0.7, 0], mode="wrap")


@pytest.fixture
def hazy(monkeypatch):
    haze = from_the_manual("Haze")(300.0)
    monkeypatch.setattr(detector, "EFFECTS", [lambda _: Blur(), lambda _: None, lambda _: haze])


def test_detector_effects_are_undone(request):
    clean, settings = simulated(), Settings(instrument="ideal", defocus_um=1000, iterations=40)
    frames = Blur().apply(clean.frames, None) + 300
    scan = Scan.from_arrays(frames, clean.positions, geometry=clean.geometry, truth=clean.truth)
    ignored = reconstruct(scan, settings)
    request.getfixturevalue("hazy")
    modelled = reconstruct(scan, settings)
    assert rms_errors(modelled, scan).object < rms_errors(ignored, scan).object / 3
    assert never_rises(modelled)


@pytest.mark.usefixtures("hazy")
def test_the_gradient_through_detector_effects_against_finite_differences():
    scan, estimate = random_problem(modes=2, fractional=True)
    model, every = ForwardModel.of(scan.geometry, scan.frame_size, Settings()), range(len(scan))
    direction = random_problem(1, modes=2)[1].probe

    def cost(step):
        expected = model.predict(estimate.moved(probe=estimate.probe + step * direction), every)
        return np.nansum((np.sqrt(expected, dtype=float) - np.sqrt(scan.frames)) ** 2)

    with solver_for(scan, estimate) as solver:
        slope = 2 * np.vdot(solver.u.sums.probe.gradient, direction).real
    assert slope == pytest.approx((cost(0.02) - cost(-0.02)) / 0.04, rel=2e-3)


@pytest.mark.usefixtures("hazy")
def test_detector_effects_work_beyond_memory(scan_file, monkeypatch):
    monkeypatch.setattr("napari_phebie.backends.memory._CHUNKS", 0)
    tight = QUICK.replace(memory_gb=0.00225, threads=2, iterations=3)
    assert_same(
        reconstruct(load_scan(scan_file, tight), tight),
        reconstruct(load_scan(scan_file), tight.replace(memory_gb=None)),
    )


def test_a_prior_enters_the_steps_and_the_objective(monkeypatch):
    scan, settings = simulated(), QUICK.replace(iterations=20, inertia=True)
    free, prior = reconstruct(scan, settings), from_the_manual("Faint")(1e6)
    monkeypatch.setattr(priors, "PENALTIES", [lambda *_: prior])
    held = reconstruct(scan, settings)
    assert never_rises(held)
    assert prior.cost(held) < 0.7 * prior.cost(free)
    coupling = held.history["misfit"][-1] * scan.frames.sum()
    assert held.history["objective"][-1] == pytest.approx(coupling + prior.cost(held), rel=1e-3)


def test_a_format(monkeypatch, tmp_path):
    scan = simulated()
    np.savez(tmp_path / "ours.npz", patterns=scan.frames, stage_px=scan.positions)
    monkeypatch.setattr(recordings, "READERS", (from_the_manual("read_ours"),))
    loaded = load_scan(tmp_path / "ours.npz")
    np.testing.assert_array_equal(loaded.frames, scan.frames)
    np.testing.assert_allclose(loaded.positions, scan.positions)
