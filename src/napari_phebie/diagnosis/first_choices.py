"""What the frames alone settle, before the first picture."""

from typing import Any

import numpy as np

from napari_phebie.analysis.noise import signal_to_noise
from napari_phebie.diagnosis.camera import camera_from_noise, has_pedestal, sample_of
from napari_phebie.diagnosis.holograms import wide_shadow
from napari_phebie.diagnosis.remedies import DRIFT
from napari_phebie.initialise.deflections import Deflections
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.solving import USUAL_TOLERANCE

Choices = dict[str, Any]

FEW_PHOTONS = 600
"""For each pixel of the scanned field. Below this, smoothing pays."""
_FAINT = 0.2
"""So it does for a specimen that changes the frames this little, against their noise."""
_THICK_RAD, _LITTLE_CURL = 10.0, 0.1
_DRIFTING, _BEYOND_CHANCE = 0.2, 11
"""The share of the curl that a drift must explain, and over what chance would."""
_FEWEST_FRAMES = 16


def propagation(scan: Scan, settings: Settings) -> Choices:
    """It comes before the others, since it changes the scan."""
    if scan.geometry.near_field or not settings.leaves_open("near_field"):
        return {}
    shadow = wide_shadow(scan)
    return shadow.settings_for(scan) if shadow else {}


def first_choices(scan: Scan, settings: Settings) -> Choices:
    if not settings.inquires:
        return {}
    choices: Choices = {}
    sample, is_far = sample_of(scan), not scan.geometry.near_field
    if is_far and settings.leaves_open("offset") and has_pedestal(sample):
        camera, is_lit = camera_from_noise(sample)
        choices |= camera.as_settings(scan.settings.binning) if camera else {}
        choices |= {"background": True} if is_lit else {}
    calibrated = "offset" in choices or settings.counts_per_photon or settings.offset
    if calibrated or not np.nan_to_num(sample % 1).any():
        # The Poisson likelihood's own tolerance takes a third longer, for a tenth less error.
        choices |= {"noise": "poisson", "tolerance": USUAL_TOLERANCE}
        is_faint = abs(signal_to_noise(scan.statistics)) < _FAINT
        if not calibrated and (is_faint or photons_a_pixel(scan) < FEW_PHOTONS):
            choices["smoothing"] = "auto"
    if _monitor_helps(scan):
        choices["intensities"] = "monitor"
    if is_far and len(scan) >= _FEWEST_FRAMES:
        choices |= _from_deflections(Deflections(scan), settings)
    return {name: value for name, value in choices.items() if settings.leaves_open(name)}


def photons_a_pixel(scan: Scan) -> float:
    return float(np.median(scan.statistics.counts)) / scan.area_a_frame_px


def _monitor_helps(scan: Scan) -> bool:
    """Unless it makes the counts of neighbouring frames less alike."""
    monitor, counts = scan.monitor, np.maximum(scan.statistics.counts, 1e-30)
    if monitor is None or not (monitor > 0).all() or np.log(monitor).std() < 3e-3:
        return False
    without, divided = (np.log(counts / beam) for beam in (1, monitor))
    roughness = [
        np.median(abs(one[scan.neighbours[1]] - one[:, None])) for one in (without, divided)
    ]
    return bool(roughness[1] < 1.15 * roughness[0])


def _from_deflections(deflections: Deflections, settings: Settings) -> Choices:
    choices: Choices = {}
    # From empty space, so many turns of phase would leave vortices.
    is_thick = np.ptp(deflections.phases) > _THICK_RAD and deflections.curl(False, 0) < _LITTLE_CURL
    if is_thick and not settings.object_from:
        choices["start_object"] = "deflections"
    # Trials would miss it on a large scan: within their few frames, it passes for a slope.
    share, by_chance = deflections.drift()
    if share > max(_DRIFTING, _BEYOND_CHANCE * by_chance) and not settings.fix_probe:
        choices[DRIFT.setting] = DRIFT.values[1]
    return choices
