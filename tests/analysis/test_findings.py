"""Findings are data, and say no more than is known."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import QUICK, simulated

from napari_phebie import Scan, Settings, reconstruct
from napari_phebie.analysis.beam import distortion
from napari_phebie.model.finding import Finding

PINHOLE = {"probe": "pinhole", "defocus_um": 200}


def test_doubt_comes_from_the_findings_and_not_their_words():
    result = reconstruct(simulated(), QUICK)
    assert not replace(result, findings=(Finding("dose", "Warning: a name."),)).doubtful
    doubtful = replace(result, findings=(Finding("dose", "Too dim.", casts_doubt=True),))
    assert (doubtful.doubtful, doubtful.verdict[1:]) == (True, ("Warning: Too dim.",))


def test_a_poor_fit_is_said_plainly_with_its_remedy():
    ideal = Settings(instrument="ideal", iterations=150, tolerance=0.01)
    result = reconstruct(simulated(flip_rows=True), ideal)
    finding = next(one for one in result.findings if one.cause == "unexplained")
    assert result.verdict[0].startswith("Do not trust")
    assert (finding.mended, ideal.replace(**finding.remedy).instrument) == (False, "auto")


def rough(positions, rng):
    return rng.normal(0, 5, positions.shape)


def smooth(positions, rng):
    ripples = np.cos(positions @ rng.normal(0, 0.03, (2, 9)) + rng.uniform(0, 2 * np.pi, 9))
    return ripples @ rng.normal(size=(9, 2))


# Smooth errors favour the lowest orders, scale among them, so the bar is somewhat short there.
@pytest.mark.parametrize(("moves", "least"), [(rough, 0.85), (smooth, 0.5)])
def test_the_error_of_a_scale_follows_its_scatter(moves, least):
    rng, positions = np.random.default_rng(0), np.indices((12, 12)).reshape(2, -1).T * 8.0
    trials = [distortion(positions, positions + moves(positions, rng)) for _ in range(300)]
    _, scales, _, errors, *_ = np.transpose(trials)
    assert least < np.sqrt(np.mean(errors**2)) / scales.std() < 1.15


def test_a_wrong_distance_and_a_turned_detector_are_reported():
    scan = simulated(**PINHOLE)
    recorded = scan.positions @ (1j, 1) / (1.03 * np.exp(1j * np.radians(2)))
    wrong = Scan.from_arrays(
        scan.frames, np.column_stack([recorded.imag, recorded.real]), geometry=scan.geometry
    )
    result = reconstruct(wrong, Settings(instrument="ideal", refine_positions=True))
    assert distortion(result.initial_positions, result.positions)[1:3] == pytest.approx(
        (1.03, 2), rel=0.003
    )
    by_cause = {finding.cause: finding for finding in result.findings}
    assert by_cause["scale"].remedy["distance_m"] == pytest.approx(1 / 1.03, abs=0.002)
    assert "is at 0.97" in by_cause["scale"].text
    assert " ± 0.005" in by_cause["scale"].text
    assert "rotation" in by_cause
