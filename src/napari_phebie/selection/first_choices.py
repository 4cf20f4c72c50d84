"""What the frames alone settle, before the first picture."""

from typing import Any

import numpy as np

from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.selection.camera import camera_from_noise, has_pedestal, sample_of
from napari_phebie.selection.holograms import wide_shadow

Choices = dict[str, Any]


def propagation(scan: Scan, settings: Settings) -> Choices:
    """It comes before the others, since it changes the scan."""
    if scan.geometry.near_field or not settings.leaves_open("near_field"):
        return {}
    shadow = wide_shadow(scan)
    return shadow.settings_for(scan) if shadow else {}


def first_choices(scan: Scan, settings: Settings) -> Choices:
    if not settings.chooses_model:
        return {}
    choices: Choices = {}
    sample, is_far = sample_of(scan), not scan.geometry.near_field
    if is_far and settings.leaves_open("offset") and has_pedestal(sample):
        camera, is_lit = camera_from_noise(sample)
        choices |= camera.as_settings(scan.settings.binning) if camera else {}
        choices |= {"background": True} if is_lit else {}
    calibrated = "offset" in choices or settings.counts_per_photon or settings.offset
    if calibrated or not np.nan_to_num(sample % 1).any():
        choices["noise"] = "poisson"
    if _monitor_helps(scan):
        choices["intensities"] = "monitor"
    choices["smoothing"] = "auto"
    return {name: value for name, value in choices.items() if settings.leaves_open(name)}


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
