"""Faults of the data are named before the instrument is blamed."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import QUICK, simulated

from napari_phebie import Settings, reconstruct
from napari_phebie.analysis.data_checks import data_findings, frames_differ

SCAN = simulated(photons=1e5)
PEAKS = SCAN.frames.max(axis=(1, 2), keepdims=True)
STORED = {
    "logarithms": (np.log10(1 + SCAN.frames), True),
    "square roots": (np.sqrt(SCAN.frames), True),
    "rescaled": (SCAN.frames / PEAKS, False),
    "8-bit": (np.rint(255 * SCAN.frames / PEAKS.max()), False),
}


@pytest.fixture(scope="module")
def result():
    return reconstruct(SCAN, QUICK)


@pytest.mark.parametrize("words", STORED)
def test_values_that_are_not_counts(result, words):
    frames, is_fatal = STORED[words]
    (finding,) = data_findings(result, replace(SCAN, frames=frames))
    assert (finding.cause, finding.casts_doubt) == ("not-counts", is_fatal)
    assert words in finding.text


@pytest.mark.parametrize("seed", range(5))
def test_counts_pass_however_a_camera_scales_them(result, seed):
    rng, shape = np.random.default_rng(seed), SCAN.frames.shape
    gain, flat = 10 ** rng.uniform(-2, 2), rng.uniform(0.9, 1.1, shape[1:])
    clipped, noisy = np.minimum(SCAN.frames, 100), SCAN.frames + rng.normal(50, 2, shape)
    for frames in (gain * SCAN.frames + seed, SCAN.frames * flat, clipped, noisy):
        assert not [*data_findings(result, replace(SCAN, frames=frames.astype("f4")))]


def test_a_stage_that_never_moved():
    rng = np.random.default_rng(0)
    flicker = rng.uniform(0.8, 1.2, (len(SCAN), 1, 1))
    still = rng.poisson(SCAN.frames[7], SCAN.frames.shape).astype("f4")
    assert frames_differ(SCAN)
    assert not frames_differ(replace(SCAN, frames=7 * flicker * still))
    stuck = reconstruct(replace(SCAN, frames=still), Settings(defocus_um=1000, iterations=30))
    assert (stuck.grade, [one.cause for one in stuck.findings]) == ("unreliable", ["no-signal"])


def test_too_few_frames():
    few = reconstruct(SCAN.subset(np.arange(4)), QUICK)
    assert (few.doubtful, few.findings[0].cause) == (True, "few-frames")
