"""Second looks at the camera and at the scan's grid, once a fit can tell."""

import numpy as np

from napari_phebie.analysis.beam import distortion
from napari_phebie.analysis.noise import levels_of
from napari_phebie.model.arrays import Real, cut_out, evenly
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import Examined, without_strikes
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.physics.placement import kept_inside
from napari_phebie.selection.camera import SAMPLE_PIXELS, Camera, camera_from_fit
from napari_phebie.selection.first_choices import Choices
from napari_phebie.solvers.loop import State
from napari_phebie.terms import forward_model

_SLIGHT = 0.01
"""Of the specimen's signal; and of a scan's size, which its grid's margin easily takes up."""
_FINEST_GAIN = 0.02
"""Less noise than this is that of rounding, in a simulation without photons."""


def second_choices(state: State, scan: Scan, examined: Examined, settings: Settings) -> Choices:
    """Mostly none."""
    given, is_last = settings.unchosen, state.ending == "converged"
    if not given.chooses_model or state.ending not in ("converged", "unfinished"):
        return {}
    choices = _alignment(state.estimate, scan, settings, is_last)
    if is_last and given.leaves_open("counts_per_photon") and given.leaves_open("offset"):
        camera = _camera(state, scan, examined, settings)
        if camera and (
            abs(np.log(camera.gain / settings.gain)) > 0.2 or not settings.counts_per_photon
        ):
            choices |= camera.as_settings(scan.settings.binning) | {"noise": "poisson"}
    return {name: one for name, one in choices.items() if given.leaves_open(name)}


def carried(estimate: Estimate, old: Examined, new: Examined) -> Estimate:
    """On the new grid, and in the new camera's photons."""
    top, left = np.rint((estimate.positions - new.scan.positions).mean(axis=0)).astype(int).tolist()
    estimate = estimate.with_specimen(
        cut_out(estimate.specimen, (top, left), new.scan.object_size, 1)
    )
    ratio = np.float32(old.readout.counts_per_photon / new.readout.counts_per_photon)
    lowered = (new.readout.offset - old.readout.offset) / old.readout.counts_per_photon
    background = np.maximum(estimate.background - lowered, 0.01 * estimate.background) * ratio
    estimate = estimate.with_probe_changed(lambda probe: probe * np.sqrt(ratio))
    return kept_inside(
        estimate.moved(positions=estimate.positions - (top, left), background=background)
    )


def _alignment(estimate: Estimate, scan: Scan, settings: Settings, is_last: bool) -> Choices:
    """At the end, so that the pixel's size is right; sooner if the windows run out of room."""
    room = np.subtract(scan.object_size, scan.frame_size) - estimate.positions
    if settings.object_from or not (is_last or min(estimate.positions.min(), room.min()) < 2):
        return {}
    kept, choices = ~estimate.left_out, Choices()
    moves = distortion(scan.positions[kept], estimate.positions[kept])
    # A slip or a drift gives some scale and angle by chance, so each must stand out from those.
    scale, angle_deg = (
        (settings.scan_scale or 1) * moves.scale,
        (settings.scan_angle_deg or 0) - moves.rotation_deg,
    )
    if abs(moves.scale - 1) > _SLIGHT and not (scan.geometry.near_field or settings.fix_probe):
        choices["scan_scale"] = (
            round(float(np.clip(scale, 0.7, 1.4)), 4) if abs(scale - 1) > 3 * moves.error else None
        )
    if abs(np.radians(moves.rotation_deg)) > _SLIGHT:
        choices["scan_angle_deg"] = (
            round(angle_deg, 2) if abs(np.radians(angle_deg)) > 3 * moves.error else None
        )
    return {name: one for name, one in choices.items() if one != getattr(settings, name)}


def _camera(state: State, scan: Scan, examined: Examined, settings: Settings) -> Camera | None:
    """None if the noise is hidden, or if it is that of a detector that counts photons."""
    estimate, (gain, offset, *_) = state.estimate, examined.readout
    kept = np.flatnonzero(~estimate.left_out)
    rows = kept[evenly(len(kept), max(SAMPLE_PIXELS // estimate.probe[0].size, 12))]
    frames = without_strikes(scan.frames[rows], estimate.struck_pixels[rows])
    model = forward_model(scan.geometry, scan.frame_size, settings)
    photons = np.concatenate(
        [some for _, some in model.predictions(estimate, rows, examined.scan.frames)]
    )
    frames = np.where(examined.measured[rows] >= 0, frames, np.nan)
    floor = offset + gain * _flat_part(estimate.background)
    camera = camera_from_fit(frames, offset + gain * photons, floor)
    if camera is None or offset:
        return camera
    if camera.read_noise**2 / camera.gain > 0.6 * floor - 0.5 * camera.gain:
        camera = Camera(camera.gain, 0.0, 0.0)  # The floor is as noisy as light.
        if abs(np.log(camera.gain)) < 0.4 or camera.gain < _FINEST_GAIN:
            return None
        # Where noise hardly matters, slight errors of the model look like it.
        unexplained = levels_of(estimate, examined, settings).unexplained(state.misfit)
        return None if camera.gain > 1 and unexplained < _SLIGHT else camera
    return camera if camera.gain > _FINEST_GAIN else None


def _flat_part(background: Real) -> float:
    low, middle, high = np.percentile(background, (5, 50, 80)) if background.size else (0, 0, 0)
    return float(middle if high < 1.15 * low else low)
