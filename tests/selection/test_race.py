"""Which start wins, without the fit that would follow."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import simulated

from napari_phebie import Settings
from napari_phebie.initialise.start import starting_estimate
from napari_phebie.model.progress import silent
from napari_phebie.model.turning import adjusted
from napari_phebie.prepare.examination import examine
from napari_phebie.selection import race as racing
from napari_phebie.selection.pairings import likely_pairings

RASTER = {"path": "raster", "specimen": "diatoms", "photons": 1e6}


def choices_for(scan, **asked):
    examined = examine(scan, settings := Settings(**asked))
    probe = starting_estimate(examined, settings).estimate.probe
    winner = racing.race(examined, settings, probe, silent)
    return winner.choices if winner else {}


def snaking(scan):
    order = np.arange(100).reshape(10, 10)
    order[1::2] = order[1::2, ::-1]
    return replace(scan, frames=scan.frames[order.ravel()])


def lagging(scan, rows):
    return replace(scan, positions=np.roll(scan.positions, rows, axis=0))


def test_a_snake_that_the_table_does_not_know_of():
    assert choices_for(snaking(simulated(**RASTER))) == {"untold_snake": True}
    assert (
        likely_pairings(snaking(simulated(**RASTER)), Settings(untold_snake=False, trigger_lag=0))
        == []
    )


def test_a_snake_is_tried_where_no_sign_shows_it_but_nothing_fits(monkeypatch):
    monkeypatch.setattr(racing, "likely_pairings", lambda *_: [])
    scan, closed = snaking(simulated(**RASTER)), {"scan_angle_deg": 0, "find_orientation": False}
    assert choices_for(scan, **closed) == {"untold_snake": True}


@pytest.mark.parametrize(("path", "rows"), [("raster", 1), ("spiral", -2)])
def test_a_trigger_that_is_early_or_late(path, rows):
    assert choices_for(lagging(simulated(**RASTER | {"path": path}), rows)) == {"trigger_lag": rows}


def test_a_lag_and_a_flip_hide_each_other():
    scan = lagging(simulated(**RASTER), -1)
    flipped = replace(scan, frames=scan.frames[:, ::-1].copy())
    assert choices_for(flipped) == {"trigger_lag": -1, "flip_rows": True}


def test_a_weak_specimen_under_a_flickering_beam_starts_with_its_flux_free():
    weak = {"specimen": "chip", "phase_shift_rad": 0.3, "absorption": 0.0, "photons": 1e6}
    scan = replace(simulated(**weak, flicker=0.2), monitor=None)
    assert choices_for(scan) == {"intensities": "fit"}
    assert choices_for(simulated(**weak | {"absorption": 0.8})) == {}


def test_a_pairing_is_exact_and_can_be_undone():
    true = simulated(**RASTER)
    mended = adjusted(wrong := lagging(true, 2), Settings(trigger_lag=2))
    np.testing.assert_array_equal(mended.positions, true.positions)
    both = adjusted(mended, Settings(untold_snake=True, trigger_lag=-1))
    np.testing.assert_array_equal(adjusted(both, Settings()).positions, wrong.positions)


@pytest.mark.parametrize(
    "false_sign", [{"scan_angle_deg": 12.0}, {"flip_rows": True}, {"trigger_lag": 1}]
)
def test_no_sign_decides_alone(monkeypatch, false_sign):
    monkeypatch.setattr(racing, "_likely", lambda holder, _: [holder.with_more(false_sign)])
    assert choices_for(simulated(**RASTER)) == {}


def test_a_drifting_beam_is_no_rotation():
    assert choices_for(simulated(path="raster", phase_shift_rad=0.4, pointing_drift_px=0.3)) == {}


def test_the_plain_start_is_that_of_the_ideal_instrument():
    """The counts behind a strong absorber vary as if the beam flickered."""
    beam = {"probe": "speckled", "aperture": 0.44, "defocus_um": 520, "aberration_rad": 0.7}
    field = {"frame_size": 64, "path": "jittered", "frames": 144, "step_px": 8.1, "seed": 9158}
    specimen = {"specimen": "clouds", "absorption": 0.81, "phase_shift_rad": 0.3}
    scan = simulated(**beam, **field, **specimen, photons=1e8)
    ours, plain = (
        starting_estimate(examine(scan, one), one).estimate.probe
        for one in (Settings(), Settings(instrument="ideal"))
    )
    np.testing.assert_array_equal(ours, plain)
