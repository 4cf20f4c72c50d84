"""The search must work in a beam that varies, and on frames that it does not hold."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import simulated

from napari_phebie import Settings, reconstruct, rms_errors
from napari_phebie.initialise import excerpts
from napari_phebie.initialise.orientation import rank_orientations
from napari_phebie.initialise.probe_search import ProbeSearch
from napari_phebie.initialise.start import starting_estimate
from napari_phebie.prepare.examination import examine


def flickering(scan):
    monitor = np.random.default_rng(0).uniform(0.5, 2, len(scan))
    return replace(scan, frames=scan.frames * np.float32(monitor)[:, None, None], monitor=monitor)


@pytest.mark.parametrize(("source", "limit"), [("monitor", 0.02), ("fit", 0.07)])
@pytest.mark.parametrize("defocus_um", [1000, -1200])
def test_a_beam_that_varies_fourfold(source, limit, defocus_um):
    """A fit gives the object whatever trend the beam has across the field."""
    steady = simulated(defocus_um=defocus_um, phase_shift_rad=0.3, absorption=0.05)
    scan, settings = flickering(steady), Settings(intensities=source, iterations=100)
    assert (
        ProbeSearch(scan, settings).best().score
        > 0.9 * ProbeSearch(steady, Settings()).best().score
    )
    assert rms_errors(reconstruct(scan, settings), scan).object < limit


@pytest.mark.parametrize("start", [{}, {"probe_diameter_px": 20}], ids=str)
def test_a_starting_probe_is_as_bright_as_the_mean_beam(start):
    scan = flickering(simulated(absorption=0))
    settings = Settings(intensities="monitor", **start)
    probe = starting_estimate(examine(scan, settings), settings).estimate.probe
    assert (abs(probe) ** 2).sum() == pytest.approx(1e7 * scan.monitor.mean(), rel=0.01)


def test_the_orientation_is_ranked_with_the_monitor():
    steady = simulated()
    found = rank_orientations(flickering(steady), Settings(intensities="monitor"))
    assert found[0].score == pytest.approx(rank_orientations(steady, Settings())[0].score, abs=0.02)


def test_frames_made_on_demand_give_the_same_probe(monkeypatch):
    held = ProbeSearch(simulated(), Settings()).best()
    monkeypatch.setattr(excerpts, "_MOST_PIXELS_HELD", 0)
    np.testing.assert_array_equal(ProbeSearch(simulated(), Settings()).best().probe, held.probe)
