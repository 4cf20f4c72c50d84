"""Files saved in each format version must open whole, for ever. Never regenerate these."""

from pathlib import Path

import numpy as np
import pytest

from napari_phebie import Settings, Shape, load_result, load_scan, reconstruct
from napari_phebie.io.settings_files import read_settings

VERSION_1 = Path(__file__).parent / "version_1"
SETTINGS = Settings(
    solver="phebie-2",
    iterations=4,
    inertia=True,
    modes=2,
    defocus_px=6,
    mask_runs=[(1, 2, 3)],
    object_bounds=(0.1, 1.5),
    probe_support=[Shape.ellipse((8, 8), (7, 6))],
)


def test_settings_of_version_1():
    assert read_settings(VERSION_1 / "settings.toml").pick(
        tuple(SETTINGS.changed())
    ) == SETTINGS.pick(tuple(SETTINGS.changed()))


def test_a_result_of_version_1():
    result = load_result(VERSION_1 / "result.cxi")
    assert result.settings == read_settings(VERSION_1 / "settings.toml")
    assert (result.probe.shape, result.positions.shape, result.iterations) == (
        (2, 16, 16),
        (9, 2),
        4,
    )
    assert result.detector_mask.sum() == 3
    assert result.pixel_m[0] == pytest.approx(1.7611e-7, rel=1e-4)
    scan = load_scan(VERSION_1 / "scan.cxi", result.settings)
    continued = reconstruct(scan, result.settings, start=result)
    unbroken = reconstruct(scan, result.settings.replace(iterations=8))
    np.testing.assert_allclose(continued.history["misfit"], unbroken.history["misfit"], rtol=1e-3)
