"""The estimate that a run starts from."""

from typing import NamedTuple

import numpy as np

from napari_phebie.initialise.aperture import aperture_in
from napari_phebie.initialise.deflections import Deflections
from napari_phebie.initialise.earlier import object_from_file, probe_from_file
from napari_phebie.initialise.guesses import Guesses
from napari_phebie.initialise.probe_search import ProbeSearch
from napari_phebie.initialise.trials import starting_amplitudes
from napari_phebie.model.arrays import Complex, Real, evenly
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.readout import Examined
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.waves import resampled
from napari_phebie.prepare.examination import trusted_part

_AS_APERTURE = "as the aperture"


class Start(NamedTuple):
    estimate: Estimate
    notes: list[str]
    """What was chosen."""
    is_from_aperture: bool = False


def starting_estimate(
    examined: Examined,
    settings: SolvingSettings,
    progress: Progress = silent,
    found: tuple[Complex, str] | None = None,
) -> Start:
    """`found` is a probe that needs no search, with its description."""
    scan = examined.scan
    trusted = trusted_part(examined)
    probe, description = found or starting_probe(trusted, settings, progress)
    obj, amplitudes = starting_object(scan, settings, probe), starting_amplitudes(scan, settings)
    estimate = Estimate(probe, obj, scan.positions, amplitudes)
    if settings.object_from:
        estimate = estimate if settings.fix_probe else _as_bright_as_measured(estimate, scan)
        description += f", and the object in {settings.object_from.name}"
    return Start(estimate, [f"Started from {description}."], _AS_APERTURE in description)


def starting_probe(
    scan: Scan, settings: SolvingSettings, progress: Progress = silent
) -> tuple[Complex, str]:
    """With its description."""
    aperture = aperture_in(settings.probe_from, scan) if settings.probe_from else None
    probe, description = _guessed(scan, settings, aperture, progress)
    if aperture is not None and settings.probe_from:
        name = f"the pattern in {settings.probe_from.name} {_AS_APERTURE}"
        description = description.replace("the mean frame", name)
    return probe, description


def _guessed(
    scan: Scan, settings: SolvingSettings, aperture: Real | None, progress: Progress
) -> tuple[Complex, str]:
    guesses = Guesses(scan, starting_amplitudes(scan, settings), aperture)
    kind, diameter = settings.start_probe, settings.probe_diameter_px
    spread = settings.defocus_px
    if settings.defocus_um is not None:
        spread = guesses.spread_px(settings.defocus_um * 1e-6)

    def adopted(probe: Complex) -> Complex:
        return probe if settings.fix_probe else guesses.adopted(probe)

    if aperture is not None:
        kind = "mean-frame"
    elif settings.probe_from:
        probe = probe_from_file(settings.probe_from, scan)
        return adopted(probe), f"the probe in {settings.probe_from.name}"
    if kind in ("auto", "mean-frame") and spread is not None:
        return guesses.defocused(spread), "the mean frame, with the given defocus"
    if kind in ("auto", "disc") and diameter:
        return guesses.disc(diameter), f"a disc {diameter:g} pixels wide"
    if kind == "gaussian" and diameter:
        return guesses.gaussian(diameter), f"a Gaussian {diameter:g} pixels wide"
    searchable = guesses.propagator.has_compact_probe
    trusts_file = settings.solver != "auto" or settings.fix_probe or not searchable
    if kind == "file" or (kind == "auto" and trusts_file and scan.probe is not None):
        if scan.probe is None:
            raise NeedsSettingsError(
                f"{scan.name} holds no probe. Choose another start_probe.", ("start_probe",)
            )
        return adopted(resampled(scan.probe, scan.frame_size)), "the probe in the scan's file"
    if not searchable and kind in ("auto", "mean-frame"):
        return guesses.flat_field(), "the mean frame, taken back to the sample"
    found = ProbeSearch(scan, settings, progress, aperture).best(kind)
    return found.probe, found.description


def starting_object(scan: Scan, settings: SolvingSettings, probe: Complex) -> Complex:
    if settings.object_from:
        return object_from_file(settings.object_from, scan)
    if settings.start_object == "deflections":
        return np.exp(1j * Deflections(scan).phase_map(probe)).astype(np.complex64)
    if settings.start_object != "random":
        return np.ones(scan.object_size, np.complex64)
    amplitude, phase = np.random.default_rng(settings.seed).random((2, *scan.object_size))
    # Phases span half a turn: over a whole one, the start would be full of vortices.
    return ((0.5 + 0.5 * amplitude) * np.exp(1j * np.pi * (phase - 0.5))).astype(np.complex64)


def _as_bright_as_measured(estimate: Estimate, scan: Scan) -> Estimate:
    sample = evenly(len(scan), 8)
    predicted = measured = 0.0
    model = ForwardModel.of(scan.geometry, scan.frame_size)
    for which, frames in model.predictions(estimate, sample):
        predicted += float(frames[~np.isnan(scan.frames[which])].sum())
        measured += float(scan.statistics.counts[which].sum())
    factor = np.float32(np.sqrt(measured / max(predicted, 1e-30)))
    return estimate.moved(probe=estimate.probe * factor)
