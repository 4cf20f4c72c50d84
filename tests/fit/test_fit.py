"""The optimiser, several scans in one fit, and frames that come late."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fits import fit_of, stepped, truth_of, with_every_unknown
from support.scans import CONSTRAINTS, distance, random_problem, simulated, solver_for

from napari_phebie import Settings
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.fit.convergence import has_converged, move_between
from napari_phebie.fit.optimiser import Optimiser
from napari_phebie.fit.vortices import without_vortices
from napari_phebie.model.arrays import ramp
from napari_phebie.physics.warping import refocused

PLAIN = Settings(instrument="ideal")
SMALL = {
    "frame_size": 32,
    "frames": 64,
    "step_px": 3,
    "defocus_um": 900,
    "specimen": "diatoms",
    "photons": 1e6,
}


def empty(scan):
    return truth_of(scan).moved(object=np.ones(scan.object_size, np.complex64))


@given(
    seed=st.integers(0, 10_000),
    constraint=st.sampled_from(list(CONSTRAINTS.values())),
    noise=st.sampled_from(["amplitude", "poisson"]),
)
def test_with_every_term_no_step_rises_or_leaves_the_sets(seed, constraint, noise):
    scan, estimate = random_problem(seed, modes=2, fractional=True)
    settings, estimate = with_every_unknown(scan, estimate, noise=noise, slices=1, **constraint)
    with fit_of([scan], settings) as fit:
        first = here = fit.start((estimate,))
        optimiser, priors = Optimiser(fit.objective, 3), fit.objective.parts[0].setup.priors
        for _ in range(5):
            before, here = here, optimiser.step(here)
            assert here.value <= before.value
            (now,), allowed = here.estimates, priors.feasible(here.estimates[0])
            assert (
                max(distance(now.object, allowed.object), distance(now.probe, allowed.probe)) < 1e-5
            )
    assert here.value < 0.97 * first.value


def test_the_first_step_on_a_real_object_is_half_of_phebies():
    scan, estimate = random_problem()
    held = {"fix_probe": True, "object_kind": "real", "object_bounds": (0.1, 1.0)}
    with solver_for(scan, estimate, **held) as paper:
        start = paper.estimate
        paper.step()
    with fit_of([scan], PLAIN.replace(**held)) as fit:
        ours = fit.step(fit.start((start,))).estimates[0]
    lit = start.lit_field()
    np.testing.assert_allclose(
        ours.object[lit], ((start.object + paper.estimate.object) / 2)[lit], atol=1e-4
    )


def test_the_coarse_phase_of_a_hologram_comes_sooner(monkeypatch):
    scan = simulated(focus_distance_mm=4, frames=49, phase_shift_rad=0.2)
    radii = np.hypot(*(np.indices(scan.object_size) - 45))
    start = truth_of(scan).with_object_times(np.exp(1j * np.exp(-((radii / 20) ** 2))).astype("c8"))

    def error():
        with fit_of([scan], PLAIN.replace(fix_probe=True)) as fit:
            return errors_from_truth(
                stepped(fit, fit.start((start,)), 24).estimates[0], scan.truth
            ).object

    with_it = error()
    monkeypatch.setattr("napari_phebie.terms.coarse_phase.TERMS", [])
    assert with_it < error() / 1.5


def test_the_probe_under_a_weak_specimen_comes_sooner(monkeypatch):
    scan = simulated(**SMALL | {"phase_shift_rad": 0.1, "absorption": 0.0, "photons": 1e8})
    start = truth_of(scan).moved(probe=refocused(scan.truth.probe, np.array([15.0, -15, 10])))

    def error():
        with fit_of([scan], PLAIN) as fit:
            (found,) = stepped(fit, fit.start((start,)), 18).estimates
        return errors_from_truth(found, scan.truth).probe

    with_it = error()
    monkeypatch.setattr("napari_phebie.terms.wavefront.TERMS", [])
    assert with_it < error() / 3


def test_scans_that_share_a_probe_teach_it_to_each_other():
    rich = simulated(**SMALL)
    blank = simulated(**SMALL | {"phase_shift_rad": 0.01, "absorption": 0.0})
    starts = tuple(
        truth_of(one).moved(probe=one.truth.probe * np.linspace(0.7, 1.3, 32, dtype="f4"))
        for one in (blank, rich)
    )

    def probe_error(shared):
        with fit_of([blank, rich], PLAIN, shared=shared) as fit:
            estimates = stepped(fit, fit.start(starts), 25).estimates
        assert (estimates[0].probe is estimates[1].probe) == bool(shared)
        return errors_from_truth(estimates[0], blank.truth).probe

    assert probe_error({"probe"}) < probe_error(()) / 3


def test_halves_that_share_everything_are_one_scan():
    scan, settings = simulated(**SMALL), PLAIN.replace(object_kind="real", find_bad_frames=False)
    halves, start = (np.arange(0, 64, 2), np.arange(1, 64, 2)), empty(scan)
    with fit_of([scan], settings) as fit:
        whole = fit.start((start,))
    with fit_of([scan.subset(one) for one in halves], settings, shared={"probe", "object"}) as fit:
        parted = fit.start(tuple(map(start.of_frames, halves)))
    assert parted.value == pytest.approx(whole.value, rel=1e-3)
    assert distance(parted.gradient, whole.gradient) < 1e-2


def test_scans_that_share_an_object_keep_their_own_beams():
    scan = simulated(**SMALL)
    dim = replace(scan, frames=scan.frames / 4)
    with fit_of([scan, dim], PLAIN, shared={"object"}) as fit:
        one, other = stepped(fit, fit.start((empty(scan), empty(scan))), 40).estimates
    assert one.object is other.object
    assert np.linalg.norm(other.probe) / np.linalg.norm(one.probe) == pytest.approx(0.5, rel=0.01)
    assert errors_from_truth(one, scan.truth).object < 0.04


def test_frames_are_added_to_a_running_fit():
    scan, settings = simulated(**SMALL, flicker=0.1), PLAIN.replace(intensities="fit")
    early = np.arange(16)
    with fit_of([scan.subset(early)], settings) as fit, fit_of([scan], settings) as grown:
        (so_far,) = stepped(fit, fit.start((empty(scan).of_frames(early),)), 20).estimates
        fit.objective.parts[0].take(grown.objective.parts[0].problem, scan)
        fit.forget()
        (found,) = stepped(
            fit, fit.start((so_far.with_more_frames(scan.positions[16:]),)), 40
        ).estimates
    assert (
        errors_from_truth(found, scan.truth).object
        < 0.04
        < errors_from_truth(so_far.with_more_frames(scan.positions[16:]), scan.truth).object
    )
    assert np.corrcoef(found.beam_amplitudes**2, scan.monitor)[0, 1] > 0.99


def test_a_plateau_is_no_convergence():
    assert has_converged((2.0, 1.0, 0.5), 1e-3)
    assert not has_converged((2.0, 1.0, 0.5), 0.01)
    assert not has_converged((0.5, 0.5, 0.5), 1e-3)
    assert has_converged((0.5, 0.5, 0.5), 1e-5)
    assert not has_converged((0.0, 2.0, 0.5), 1e-3)


def test_a_ramp_and_a_factor_are_no_move():
    truth = truth_of(simulated(**SMALL))
    obj, dose = truth.object, truth.illumination()
    gauged = obj * 1.02j
    tilted = obj * ramp(obj.shape, np.array([1e-3, -2e-3]))
    noisy = obj + 0.01 * np.random.default_rng(0).normal(size=obj.shape)
    moves = [move_between(one, obj, dose, 0.25) for one in (gauged, tilted, noisy)]
    assert max(moves[:2]) < 0.1 * moves[2]


def test_a_leap_takes_a_vortex_out_and_is_kept_only_if_it_soon_fits_better():
    scan = simulated(phase_shift_rad=0.5, probe="pinhole", defocus_um=200)
    rows, columns = np.indices(scan.object_size)
    twist = np.exp(1j * np.arctan2(rows - 50.5, columns - 50.5)).astype(np.complex64)
    twisted = truth_of(scan).with_object_times(twist)
    assert without_vortices(truth_of(scan)) is None
    with fit_of([scan], PLAIN) as fit:
        stuck, healed = (
            fit.objective.measured((one,)) for one in (twisted, without_vortices(twisted))
        )
        optimiser = Optimiser(fit.objective, 8)
        assert optimiser.reaching(stuck.value / 20, healed).value < stuck.value / 20
        assert optimiser.reaching(stuck.value / 1e4, healed) is None
