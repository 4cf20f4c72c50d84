"""Findings are data, and say no more than is known."""

from dataclasses import replace

import numpy as np
import pytest
from support.scans import QUICK, simulated

from napari_phebie import Scan, Settings, Shape, reconstruct
from napari_phebie.analysis.beam import distortion
from napari_phebie.analysis.instrument import term_findings
from napari_phebie.analysis.noise import Levels
from napari_phebie.analysis.stage import stage_findings
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.prepare.examination import examine

PINHOLE = {"probe": "pinhole", "defocus_um": 200}


def test_doubt_comes_from_the_findings_and_not_their_words():
    result = reconstruct(simulated(), QUICK)
    assert not replace(result, findings=(Finding("dose", "Warning: a name."),)).doubtful
    doubtful = replace(result, findings=(Finding.doubt("dose", "Too dim."),), caveat="")
    assert (doubtful.doubtful, doubtful.verdict[1:]) == (True, ("Warning: Too dim.",))


def test_a_poor_fit_is_said_plainly_with_its_remedy():
    ideal = Settings(instrument="ideal", iterations=150, tolerance=0.01)
    result = reconstruct(simulated(flip_rows=True), ideal)
    finding = next(one for one in result.findings if one.cause == "unexplained")
    assert result.verdict[0].startswith("Unreliable.")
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


def test_a_shear_is_laid_to_the_stage_and_the_detector_alike():
    result = reconstruct(simulated(), QUICK)
    sheared = result.initial_positions @ [[1, np.tan(np.radians(2))], [0, 1]]
    result = replace(result, positions=sheared, settings=QUICK.replace(stage_matrix=True))
    (finding,) = stage_findings(result, trusted=True)
    assert "axes are 2.0° ± " in finding.text
    assert "detector module" in finding.text


@pytest.mark.parametrize("wave", ["probe", "object"])
def test_the_support_that_cuts_is_blamed(wave):
    scan = simulated()
    sizes = {"probe": np.array(scan.frame_size), "object": np.array(scan.object_size)}
    # Both are wide enough, but for one that has been pushed to the right.
    shapes = {
        f"{name}_support": [
            Shape.ellipse(tuple(size / 2 + (0, 0.4 * size[1] * (name == wave))), tuple(size * 0.48))
        ]
        for name, size in sizes.items()
    }
    result = reconstruct(scan, QUICK.replace(iterations=40, **shapes))
    (finding,) = [one for one in result.findings if one.cause == "support"]
    assert finding.text.startswith(f"The {wave} support")
    assert "left" in finding.text


def drifting(**changes):
    """The findings of a run that has the truth, and these values in its terms."""
    scan = simulated()
    result = reconstruct(scan, QUICK)
    truth = Estimate.steady(scan.truth.probe, scan.truth.object, scan.positions).moved(**changes)
    settings = result.settings.replace(solver="auto", pointing_drift=True, refine_positions=True)
    history = result.history | {"misfit": np.array([6e-5])}
    result = replace(result, **vars(truth), settings=settings, history=history)
    return [*term_findings(result, examine(scan, settings), Levels(6e-5, 0.1, True, 0.0))]


def test_a_drift_is_given_in_the_beamline_s_units():
    scan, time = simulated(), np.linspace(-0.5, 0.5, 100)[:, None] * (1, 1)
    pixel, wavelength = scan.pixel_m[0], scan.geometry.wavelength_m
    (focus,) = drifting(beam_defocus=time * 143e-6 * wavelength / pixel**2)
    assert focus.text.startswith("The focus moved 140 µm; fitted. That is known to ±")
    (pointing,) = drifting(beam_tilts=time * (0, 30.6e-6) * 2 * np.pi * pixel / wavelength)
    assert (pointing.text[:26], pointing.timeline) == ("The beam turned by 30 µrad", "Pointing")


def test_a_term_is_named_only_with_evidence_and_never_as_mended_if_absurd():
    slight, real = ({"response": {"afterglow": np.array(one)}} for one in (0.004, 0.6))
    assert [one.cause for one in drifting(**slight, blur_px=np.array(1.0))] == ["blur"]
    (absurd,) = drifting(**real)
    assert (absurd.casts_doubt, absurd.mended) == (True, False)


def test_terms_that_act_alike_are_named_together():
    # A beam that has moved looks like a stage that has.
    probe, wander = simulated().truth.probe[0], np.random.default_rng(0).normal(0, 0.2, (100, 1))
    (finding,) = drifting(
        positions=simulated().positions + wander * (1, 0),
        probe_variations=np.gradient(probe, axis=0)[None],
        variation_weights=wander.astype("c8"),
    )
    assert "changed its shape or its place" in finding.text
    assert "cannot tell that from the positions" in finding.text
