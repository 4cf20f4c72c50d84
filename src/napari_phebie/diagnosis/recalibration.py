"""A second look at the camera, once a good fit shows the noise."""

from dataclasses import replace

import numpy as np

from napari_phebie.diagnosis.bench import Bench, Fit
from napari_phebie.diagnosis.camera import SAMPLE_PIXELS, Camera, camera_from_fit
from napari_phebie.model.arrays import Real
from napari_phebie.model.readout import Readout, without_strikes
from napari_phebie.model.scan import Scan
from napari_phebie.physics.forward import ForwardModel

_SLIGHT = 0.01
"""Of the specimen's signal."""
_FINEST_GAIN = 0.02
"""Less noise than this is that of rounding, in a simulation without photons."""


def camera_behind(fit: Fit, bench: Bench, scan: Scan) -> Camera | None:
    """None if the noise is hidden, or if it is that of a detector that counts photons."""
    which, part = bench.which, bench.examined
    estimate, (gain, offset, *_) = fit.estimate, part.readout
    rows = np.flatnonzero(~estimate.left_out)[: max(SAMPLE_PIXELS // estimate.probe[0].size, 12)]
    model = ForwardModel.of(scan.geometry, scan.frame_size, fit.settings)
    photons = np.concatenate([some for _, some in model.predictions(estimate, rows)])
    frames = without_strikes(scan.frames[which[rows]], estimate.struck_pixels[rows])
    frames = np.where(part.measured[rows] >= 0, frames, np.nan)
    floor = offset + gain * _flat_part(estimate.background)
    camera = camera_from_fit(frames, offset + gain * photons, floor)
    if camera is None or offset:
        return camera
    if camera.read_noise**2 / camera.gain > 0.6 * floor - 0.5 * camera.gain:
        camera = Camera(camera.gain, 0.0, 0.0)  # The floor is as noisy as light.
        is_usual = abs(np.log(camera.gain)) < 0.4 or camera.gain < _FINEST_GAIN
        # Where noise hardly matters, slight errors of the model look like it.
        is_slight = camera.gain > 1 and bench.levels(fit).unexplained(fit.misfit) < _SLIGHT
        return None if is_usual or is_slight else camera
    return camera if camera.gain > _FINEST_GAIN else None


def in_units_of(camera: Camera, fit: Fit, readout: Readout) -> Fit:
    ratio = readout.counts_per_photon / camera.gain
    lowered = (camera.offset - readout.offset) / readout.counts_per_photon
    estimate = fit.estimate.with_probe_changed(lambda probe: probe * np.float32(ratio**0.5))
    background = np.maximum(estimate.background - lowered, 0.01) * np.float32(ratio)
    return replace(fit, estimate=estimate.moved(background=background))


def _flat_part(background: Real) -> float:
    low, middle, high = np.percentile(background, (5, 50, 80)) if background.size else (0, 0, 0)
    return float(middle if high < 1.15 * low else low)
