"""The frame-by-frame pass of Maiden and Rodenburg, which is sequential by nature."""

from typing import NamedTuple

import numpy as np

from napari_phebie.kernels.compiler import kernel
from napari_phebie.kernels.frame_loops import illuminate
from napari_phebie.kernels.optics import Optics, Workspace
from napari_phebie.kernels.placement import Placement, nearest_pixels
from napari_phebie.kernels.projections import Sets, confine_object, confine_probe
from napari_phebie.kernels.wave_steps import (
    add_scaled,
    impose_modulus,
    propagate,
    scaled,
    shift_probe,
    squared,
    sum_intensities,
)
from napari_phebie.model.arrays import Complex, Indices, Real, chunks, size_of
from napari_phebie.model.constraints import Constraints
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan


class Steps(NamedTuple):
    """Each update is step / ((1 - mix) |w|² + mix max |w|²) times conj(w) (z - probe × object).

    w is the other factor of the exit wave. A mix of 1 is ePIE; less is rPIE.
    """

    probe_step: float
    object_step: float
    probe_mix: float
    object_mix: float


@kernel
def _largest(values: Real) -> np.float32:
    # Non-negative floats order as their bits do, and an integer maximum vectorises.
    bits, largest = values.reshape(-1).view(np.int32), np.int32(0)
    for k in range(bits.size):
        largest = max(largest, bits[k])
    return max(np.int32(largest).view(np.float32), np.float32(1e-30))


@kernel
def _update(work: Workspace, specimen: Complex, corner: Indices, gain: float, steps: Steps) -> None:
    """Step the object's window in place, and leave the probe's step in `work.gradient`."""
    modes, (height, width) = len(work.wave), work.size
    for row in range(height):
        window, brightness = specimen[corner[0] + row][corner[1] :], work.object_intensity[row]
        for k in range(width):
            brightness[k] = squared(window[k])
    sum_intensities(work.probe, work.probe_intensity)
    probe_floor = np.float32(steps.probe_mix) * _largest(work.object_intensity)
    object_floor = np.float32(steps.object_mix) * _largest(work.probe_intensity)
    probe_own, object_own = np.float32(1 - steps.probe_mix), np.float32(1 - steps.object_mix)
    probe_step, object_step = np.float32(steps.probe_step), np.float32(steps.object_step)
    per_gain = np.float32(1 / gain)
    for row in range(height):
        window = specimen[corner[0] + row][corner[1] :]
        of_object, of_probe = work.object_intensity[row], work.probe_intensity[row]
        for mode in range(modes):
            probe, wave, change = (
                work.probe[mode, row],
                work.wave[mode, row],
                work.gradient[mode, row],
            )
            for k in range(width):
                wave[k] = scaled(wave[k], per_gain) - probe[k] * window[k]
                length = probe_step / (probe_own * of_object[k] + probe_floor)
                change[k] = scaled(window[k].conjugate() * wave[k], length)
        for mode in range(modes):
            probe, wave = work.probe[mode, row], work.wave[mode, row]
            for k in range(width):
                length = object_step / (object_own * of_probe[k] + object_floor)
                window[k] += scaled(probe[k].conjugate() * wave[k], length)


@kernel
def _sweep(
    optics: Optics,
    work: Workspace,
    frames: Real,
    placement: Placement,
    gains: Real,
    specimen: Complex,
    steps: Steps,
    sets: Sets,
) -> None:
    """Whole-pixel steps on `work.probe` and `specimen`, in place."""
    for i in range(len(frames)):
        corner = placement.corners[i]
        illuminate(work, specimen, corner, gains[i])
        propagate(optics, work, True)
        impose_modulus(work, frames[i])
        propagate(optics, work, False)
        _update(work, specimen, corner, gains[i], steps)
        if sets.on_object:
            confine_object(specimen, sets, (corner[0], corner[1]), work.size)
        if steps.probe_step > 0:
            add_scaled(work.probe, work.gradient, 1.0)
            if sets.on_probe:
                confine_probe(work.probe, sets, work.size)


def sweep(
    scan: Scan, estimate: Estimate, order: Indices, steps: Steps, constraints: Constraints
) -> tuple[Complex, Complex]:
    """Probe and object after visiting the frames in `order`, at the nearest whole pixels."""
    optics = Optics.of(scan.geometry, scan.frame_size)
    work = Workspace.of(len(estimate.probe), scan.frame_size)
    shift_probe(optics, work, optics.spectrum_of(estimate.probe), np.zeros(2))
    specimen, sets = estimate.object.copy(), Sets.of(constraints)
    for chunk in chunks(len(order), scan.frame_size):
        which = order[chunk]
        placement = Placement.of(nearest_pixels(estimate.positions[which]))
        placement.check_inside(scan.frame_size, size_of(specimen))
        frames = scan.frames[which]
        _sweep(optics, work, frames, placement, estimate.gains[which], specimen, steps, sets)
    if steps.probe_step == 0:
        return estimate.probe, specimen
    return work.probe[..., : scan.frame_size[1]] * optics.centring.conj(), specimen
