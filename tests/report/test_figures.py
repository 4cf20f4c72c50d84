"""Profiles, figures, two runs side by side, and the paragraph of methods."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.special import ndtr
from support.scans import QUICK, simulated

from napari_phebie import PhebieError, load_scan, reconstruct
from napari_phebie.analysis.profile import cut_through, fit_edge
from napari_phebie.model.arrays import ramp
from napari_phebie.model.look import Look
from napari_phebie.report.methods import methods_of
from napari_phebie.report.panels import Chart, Curve, Panel, write_charts, write_panels
from napari_phebie.report.pictures import Picture
from napari_phebie.report.two_runs import differences, side_by_side


@given(st.floats(0.8, 4), st.floats(15, 25), st.integers(0, 99))
def test_an_edge_gives_its_width(width, middle, seed):
    noise = np.random.default_rng(seed).normal(0, 0.05, (31, 41))
    phase = 2.5 + ndtr((np.arange(41) - middle) / width) + noise
    cut = cut_through(1 + noise, phase, np.array([(15, 0), (15, 40)]), 25, (9, 10), "nm")
    edge = cut.edge_in("Phase (rad)")
    assert edge.width == pytest.approx(10 * width, abs=5 * edge.width_error)
    assert edge.width_error < 0.1 * edge.width
    assert cut.edge_in("Amplitude") is None


def test_an_edge_within_one_pixel_is_given_no_width():
    distance = np.arange(30.0)
    assert "sharper than" in fit_edge(distance, (distance > 14.5) * 1.0).describe("px", 1)
    assert "FWHM 4.7 px" in fit_edge(distance, ndtr((distance - 14) / 2)).describe("px", 1)


@pytest.mark.parametrize("values", [np.linspace(0, 1, 30), np.sin(np.arange(30) / 3), np.ones(30)])
def test_a_slope_a_wave_or_a_level_is_no_edge(values):
    assert fit_edge(np.arange(30.0), values) is None


@pytest.mark.parametrize("ending", [".png", ".svg", ".pdf"])
def test_a_figure_replaces_only_a_figure_and_keeps_its_text(tmp_path, ending):
    panels = [Panel("Cost in $ or $", Picture(np.eye(40), (0, 1), "rad"), (1e-7, 1e-7))]
    for _ in range(2):
        write_panels(panels, path := tmp_path / f"figure{ending}")
    if ending == ".svg":
        assert all(f">{text}</text>" in path.read_text() for text in ("Cost in $ or $", "1 µm"))
    path.write_text("my own")
    with pytest.raises(PhebieError, match="not replaced"):
        write_panels(panels, path)


def test_a_plots_numbers(tmp_path):
    chart = Chart([Curve("=A1", np.arange(2), np.array([0.5, 0.25]))], "Iteration", "Misfit", True)
    write_charts([chart], tmp_path / "plot.svg")
    write_charts([chart], path := tmp_path / "plot.csv")
    rows = list(csv.reader(path.read_text().splitlines()))
    assert rows == [["curve", "Iteration", "Misfit"], ["'=A1", "0", "0.5"], ["'=A1", "1", "0.25"]]


def test_two_runs_that_differ_only_in_their_gauge_show_no_difference():
    first = reconstruct(simulated(), QUICK)
    moved = ndimage.shift(first.object, (2, -1), order=0, mode="nearest")
    second = replace(first, object=(0.7j * moved * ramp(moved.shape, (0.1, 0.02))).astype("c8"))
    pictures, share = side_by_side(first, second)
    assert share < 0.01
    assert pictures["Phase A"].limits == pictures["Phase B"].limits
    with pytest.raises(PhebieError, match="different fields"):
        side_by_side(first, replace(first, origin_px=first.origin_px + 1000))
    assert differences(QUICK, QUICK.replace(modes=3)) == ["modes unset → 3"]


def test_the_methods_say_what_was_done_and_no_more(scan_file):
    result = reconstruct(load_scan(scan_file), QUICK.replace(modes=2, background=True))
    text = methods_of(result, Look(unwrap=True, level_phase="drawn patch"))
    assert "6 iterations of PHeBIE-II [1], with a least-squares amplitude likelihood" in text
    assert "included 2 incoherent probe modes and a steady background." in text
    assert "The phase shown was unwrapped." in text
    assert "resolution" not in text
    assert "phebie reconstruct" in text
