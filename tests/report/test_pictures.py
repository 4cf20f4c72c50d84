import numpy as np
import pytest
from support.scans import simulated

from napari_phebie import Shape
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.look import Look
from napari_phebie.report.pictures import as_colours, pictures_of


def test_looks_change_the_pictures_and_not_the_estimate():
    scan = simulated()
    rows, columns = np.indices(scan.object_size)
    bump = 9 * np.exp(-((rows - 60) ** 2 + (columns - 60) ** 2) / 90)
    tilted = (0.5 * np.exp(1j * (bump + 0.2 * rows - 0.1 * columns + 2))).astype(np.complex64)
    estimate = Estimate(scan.truth.probe, tilted.copy(), scan.positions, np.ones(len(scan)))
    look = Look(
        level_phase="drawn patch",
        patch=[Shape.ellipse((35, 35), (7, 7))],
        unwrap=True,
        crop_to_lit=True,
        illumination=True,
    )
    pictures = pictures_of(estimate, look).by_name
    phase, lit = pictures["Object phase"], estimate.lit_field()
    box = tuple(
        slice(start, start + length)
        for start, length in zip(phase.corner, phase.values.shape, strict=True)
    )
    assert lit[box].sum() == lit.sum() > 0.7 * phase.values.size
    np.testing.assert_allclose(phase.values[lit[box]], bump[lit], atol=0.05)
    assert estimate.illumination().sum() == pytest.approx(100 * 1e7, rel=1e-3)
    np.testing.assert_array_equal(estimate.object, tilted)


def test_hue_is_phase_and_brightness_is_amplitude():
    waves = np.array([-1, np.exp(-1j * np.pi / 3), 0.5 * np.exp(1j * np.pi / 3), 0])
    np.testing.assert_allclose(
        as_colours(waves), [(255, 0, 0), (0, 255, 0), (0, 0, 127), (0, 0, 0)], atol=1
    )
