"""A prior and a detector effect, added as docs/architecture.md says, need no other change."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.scans import (
    QUICK,
    distance,
    never_rises,
    simulated,
)

from napari_phebie import Settings, load_scan, predict, reconstruct, terms
from napari_phebie.io import recordings
from napari_phebie.model.settings.fields import Section
from napari_phebie.physics import priors

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")


def code_in_the_manual(name):
    (code,) = [code for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if name in code]
    return code


def from_the_manual(name):
    exec(code_in_the_manual(name), names := {})
    return names[name]


def test_a_fitted_effect_is_one_module_and_one_setting(monkeypatch, tmp_path):
    (tmp_path / "crosstalk.py").write_text(code_in_the_manual("class Crosstalk"), encoding="utf-8")
    monkeypatch.setattr(terms, "__path__", [*terms.__path__, str(tmp_path)])

    class WithCrosstalk(Settings):
        crosstalk: bool | None = Section("Instrument")(None, "Fit crosstalk", ideal=False)

    clean = simulated(photons=1e6, specimen="diatoms")
    scan = replace(clean, frames=clean.frames + np.rint(0.2 * np.roll(clean.frames, 3, axis=2)))
    result = reconstruct(scan, WithCrosstalk(iterations=60))
    assert result.settings.crosstalk
    assert result.response["crosstalk"] == pytest.approx(0.2, rel=0.05)
    assert result.findings[0].cause == "crosstalk"
    assert distance(predict(result, scan), scan.frames) < 0.03
    assert never_rises(result)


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
