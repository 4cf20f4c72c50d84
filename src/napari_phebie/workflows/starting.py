"""The estimate that a run starts from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from napari_phebie.kernels.optics import filtered, predicted_frames, resampled
from napari_phebie.kernels.placement import nearest_pixels
from napari_phebie.model.arrays import Complex, Real, power, size_of
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.modes import orthogonal_modes
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.earlier import object_from_file, probe_from_file
from napari_phebie.workflows.probe_guesses import Guesses
from napari_phebie.workflows.probe_search import ProbeSearch
from napari_phebie.workflows.threads import thread_count

_NEW_MODE_SHARE = 0.02


class Start(NamedTuple):
    estimate: Estimate
    notes: list[str]
    """What was chosen."""


def starting_estimate(scan: Scan, settings: Settings, progress: Progress = silent) -> Start:
    probe, description = _starting_probe(scan, settings, progress)
    estimate = Estimate(
        probe, _starting_object(scan, settings), scan.positions, starting_gains(scan, settings)
    )
    if settings.object_from:
        estimate = estimate if settings.fix_probe else _as_bright_as_measured(estimate, scan)
        description += f", and the object in {settings.object_from.name}"
    return Start(estimate, [f"Started from {description}."])


def adapted(estimate: Estimate, settings: Settings) -> Estimate:
    """With as many modes as the settings ask for, and positions that their solver can use."""
    if settings.modes and settings.modes != len(estimate.probe):
        estimate = replace(estimate, probe=_with_modes(estimate.probe, settings.modes))
    if not settings.subpixel or settings.solver == "epie":
        estimate = replace(estimate, positions=nearest_pixels(estimate.positions))
    return estimate


def _starting_probe(scan: Scan, settings: Settings, progress: Progress) -> tuple[Complex, str]:
    guesses, kind, diameter = Guesses(scan), settings.start_probe, settings.probe_diameter_px
    spread = settings.defocus_px
    if settings.defocus_um is not None:
        spread = guesses.spread_px(settings.defocus_um * 1e-6)

    if settings.probe_from:
        probe = probe_from_file(settings.probe_from, scan)
        return probe if settings.fix_probe else guesses.adopted(
            probe
        ), f"the probe in {settings.probe_from.name}"
    if kind in ("auto", "mean-frame") and spread is not None:
        return guesses.defocused(spread), "the mean frame, with the given defocus"
    if kind in ("auto", "disc") and diameter:
        return guesses.disc(diameter), f"a disc {diameter:g} pixels wide"
    if kind == "gaussian" and diameter:
        return guesses.gaussian(diameter), f"a Gaussian {diameter:g} pixels wide"
    trusts_file = settings.solver != "auto" or settings.fix_probe or scan.geometry.near_field
    if kind == "file" or (kind == "auto" and trusts_file and scan.probe is not None):
        if scan.probe is None:
            raise NeedsSettingsError(
                f"{scan.name} holds no probe. Choose another start_probe.", ("start_probe",)
            )
        probe = resampled(scan.probe, scan.frame_size)
        return probe if settings.fix_probe else guesses.adopted(
            probe
        ), "the probe in the scan's file"
    if scan.geometry.near_field and kind in ("auto", "mean-frame"):
        return guesses.flat_field(), "the mean frame, taken back to the sample"
    found = ProbeSearch(scan, settings.seed, thread_count(settings), progress).best(kind)
    return found.probe, found.description


def _starting_object(scan: Scan, settings: Settings) -> Complex:
    if settings.object_from:
        return object_from_file(settings.object_from, scan)
    if settings.start_object == "flat":
        return np.ones(scan.object_size, np.complex64)
    amplitude, phase = np.random.default_rng(settings.seed).random((2, *scan.object_size))
    # Phases span half a turn: over a whole one, the start would be full of vortices.
    return ((0.5 + 0.5 * amplitude) * np.exp(1j * np.pi * (phase - 0.5))).astype(np.complex64)


def _as_bright_as_measured(estimate: Estimate, scan: Scan) -> Estimate:
    sample = np.linspace(0, len(scan) - 1, 8).astype(int)
    measured = scan.frames[sample]
    predicted = predicted_frames(estimate, scan.geometry, sample)[~np.isnan(measured)].sum()
    return replace(
        estimate,
        probe=estimate.probe * np.float32(np.sqrt(np.nansum(measured) / max(predicted, 1e-30))),
    )


def starting_gains(scan: Scan, settings: Settings) -> Real:
    if settings.intensities != "monitor":
        return np.ones(len(scan))
    if scan.monitor is None or not (scan.monitor > 0).all():
        raise NeedsSettingsError(
            f"{scan.name} has no monitor with a positive reading for every frame. Set intensities "
            "to fit.",
            ("intensities",),
        )
    return np.sqrt(scan.monitor / scan.monitor.mean())


def _with_modes(probe: Complex, count: int) -> Complex:
    """Keep the strongest modes, or add weak ones: derivatives, as a beam that jitters has."""
    modes = list(orthogonal_modes(probe)[:count])
    rows, columns = (fft.fftfreq(length) for length in size_of(probe))
    orders = [(down, total - down) for total in range(1, 8) for down in range(total + 1)]
    for down, across in orders[len(modes) - 1 : count - 1]:
        mode = filtered(modes[0], np.outer(rows**down, columns**across))
        for other in modes:
            mode -= other * (np.vdot(other, mode) / max(power(other), 1e-30))
        modes.append(mode * np.sqrt(_NEW_MODE_SHARE * power(probe) / max(power(mode), 1e-30)))
    stack = np.array(modes)
    return (stack * np.sqrt(power(probe) / power(stack))).astype(np.complex64)
