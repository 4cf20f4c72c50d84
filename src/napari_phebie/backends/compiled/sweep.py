"""The frame-by-frame pass of Maiden and Rodenburg, which is sequential by nature."""

import numpy as np

from napari_phebie.backends.base import Steps
from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.backends.compiled.detection import Sensor, detect, trusted
from napari_phebie.backends.compiled.division import check_inside
from napari_phebie.backends.compiled.frame_loops import illuminate
from napari_phebie.backends.compiled.optics import Optics, Workspace
from napari_phebie.backends.compiled.projections import Sets, confine_object, confine_probe
from napari_phebie.backends.compiled.wave_steps import (
    add_scaled,
    propagate,
    scaled,
    shift_probe,
    squared,
    sum_intensities,
)
from napari_phebie.model.arrays import Complex, Indices, Real, chunks, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Frames
from napari_phebie.physics.placement import Placement

_CHUNK_PIXELS = 1 << 17


@kernel
def _largest(values: Real) -> np.float32:
    # Non-negative floats order as their bits do, and an integer maximum vectorises.
    bits, largest = values.reshape(-1).view(np.int32), np.int32(0)
    for k in range(bits.size):
        largest = max(largest, bits[k])
    return max(np.int32(largest).view(np.float32), np.float32(1e-30))


@kernel
def _update(work: Workspace, obj: Complex, corner: Indices, amplitude: float, steps: Steps) -> None:
    """Step the object's window in place, and leave the probe's step in `work.gradient`."""
    modes, (height, width) = len(work.wave), work.size
    for row in range(height):
        window, brightness = obj[corner[0] + row][corner[1] :], work.object_intensity[row]
        for k in range(width):
            brightness[k] = squared(window[k])
    sum_intensities(work.probe, work.probe_intensity)
    probe_floor = np.float32(steps.probe_mix) * _largest(work.object_intensity)
    object_floor = np.float32(steps.object_mix) * _largest(work.probe_intensity)
    probe_own, object_own = np.float32(1 - steps.probe_mix), np.float32(1 - steps.object_mix)
    probe_step, object_step = np.float32(steps.probe_step), np.float32(steps.object_step)
    per_amplitude = np.float32(1 / amplitude)
    for row in range(height):
        window = obj[corner[0] + row][corner[1] :]
        of_object, of_probe = work.object_intensity[row], work.probe_intensity[row]
        for mode in range(modes):
            probe, wave = work.probe[mode, row], work.wave[mode, row]
            change = work.gradient[mode, row]
            for k in range(width):
                wave[k] = scaled(wave[k], per_amplitude) - probe[k] * window[k]
                length = probe_step / (probe_own * of_object[k] + probe_floor)
                change[k] = scaled(window[k].conjugate() * wave[k], length)
        for mode in range(modes):
            probe, wave = work.probe[mode, row], work.wave[mode, row]
            for k in range(width):
                length = object_step / (object_own * of_probe[k] + object_floor)
                window[k] += scaled(probe[k].conjugate() * wave[k], length)


@entry
def _sweep(
    optics: Optics,
    work: Workspace,
    sensor: Sensor | None,
    frames: Real,
    struck: Indices,
    corners: Indices,
    amplitudes: Real,
    obj: Complex,
    steps: Steps,
    sets: Sets,
) -> None:
    """Whole-pixel steps on `work.probe` and `specimen`, in place."""
    for i in range(len(frames)):
        corner = corners[i]
        illuminate(work, obj, corner, amplitudes[i])
        propagate(optics, work, True)
        detect(work, sensor, trusted(frames[i], struck[i], work.frame), 0.0, work.spare_row)
        propagate(optics, work, False)
        _update(work, obj, corner, amplitudes[i], steps)
        if sets.on_object:
            confine_object(obj, sets, (corner[0], corner[1]), work.size)
        if steps.probe_step > 0:
            add_scaled(work.probe, work.gradient, 1.0)
            if sets.on_probe:
                confine_probe(work.probe, sets, work.size)


def sweep(
    optics: Optics,
    sensor: Sensor | None,
    frames: Frames,
    estimate: Estimate,
    order: Indices,
    steps: Steps,
    sets: Sets,
) -> Estimate:
    """It has scratch memory of its own, so several threads may sweep at once."""
    size, obj, order = size_of(frames), estimate.object.copy(), order[~estimate.left_out[order]]
    work = Workspace.of(len(estimate.probe), size)
    shift_probe(optics, work, optics.spectrum_of(estimate.probe), np.zeros(2))
    corners = Placement.exact(estimate.positions).corners
    check_inside(corners, size, size_of(obj))
    for chunk in chunks(len(order), size, _CHUNK_PIXELS):
        which = order[chunk]
        measured = frames[which], estimate.struck_pixels[which]
        placed = corners[which], estimate.beam_amplitudes[which]
        _sweep(optics, work, sensor, *measured, *placed, obj, steps, sets)
    if steps.probe_step == 0:
        return estimate.moved(object=obj)
    return estimate.moved(probe=work.probe[..., : size[1]] * optics.centring.conj(), object=obj)
