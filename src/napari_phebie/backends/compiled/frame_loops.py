"""The compiled loops over frames. Each frame goes through every step while it is in cache.

A chunk lists its frames so that those with the same sub-pixel shift follow each other
and share one shifted probe. A whole-pixel scan is the case of a single shift.
"""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.base import Rule
from napari_phebie.backends.compiled import multislice
from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.backends.compiled.detection import Sensor, detect, trusted
from napari_phebie.backends.compiled.multislice import Chain
from napari_phebie.backends.compiled.optics import Optics, Workspace
from napari_phebie.backends.compiled.prefetch import fetch_ahead
from napari_phebie.backends.compiled.varying import mix_probe, unmix_gradient
from napari_phebie.backends.compiled.wave_steps import (
    add_scaled,
    propagate,
    scaled,
    shift_probe,
    squared,
    unshift_gradient,
)
from napari_phebie.model.arrays import Complex, Indices, Mask, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.placement import Placement


class Chunk(NamedTuple):
    """Frames to visit. Entry i is stored at `frames[slots[i]]` and `exit_waves[slots[i]]`."""

    frames: Real
    exit_waves: Complex
    slots: Indices
    corners: Indices
    shifts: Real
    amplitudes: Real
    weights: Complex
    struck: Indices
    left_out: Mask

    @classmethod
    def of(
        cls, stored: tuple[Real, Complex, Indices], placement: Placement, part: Estimate
    ) -> Self:
        beam = part.beam_amplitudes, part.variation_weights
        faults = part.struck_pixels, part.left_out
        return cls(*stored, placement.corners, placement.shifts, *beam, *faults)


class Gathered(NamedTuple):
    """What a chunk adds to `Sums`. The gradient is in the layout of `Optics.spectra_of`."""

    gradient: Complex
    curvature: Real
    table: Real
    of_weights: Complex


@kernel
def _starts_group(shifts: Real, i: int) -> bool:
    if i == 0 or i == len(shifts):
        return True
    return bool(shifts[i, 0] != shifts[i - 1, 0] or shifts[i, 1] != shifts[i - 1, 1])


@kernel
def illuminate(work: Workspace, obj: Complex, corner: Indices, amplitude: float) -> None:
    """Set `work.wave` to the probe times the object's window."""
    modes, (height, width) = len(work.wave), work.size
    factor = np.float32(amplitude)
    for row in range(height):
        window = obj[corner[0] + row][corner[1] :]
        for mode in range(modes):
            probe, wave = work.probe[mode, row], work.wave[mode, row]
            for k in range(width):
                wave[k] = probe[k] * scaled(window[k], factor)


@kernel
def _blend(work: Workspace, obj: Complex, chunk: Chunk, i: int, rule: Rule) -> None:
    """Take `work.wave` from the projection to the whole of the rule."""
    modes, (height, width) = len(work.wave), work.size
    keep, projected = np.float32(rule.keep), np.float32(rule.projected)
    model = np.float32(rule.model * chunk.amplitudes[i])
    exit_wave, corner = chunk.exit_waves[chunk.slots[i]], chunk.corners[i]
    for row in range(height):
        window = obj[corner[0] + row][corner[1] :]
        for mode in range(modes):
            probe, wave, stored = work.probe[mode, row], work.wave[mode, row], exit_wave[mode, row]
            for k in range(width):
                rest = scaled(stored[k], keep) + scaled(probe[k] * window[k], model)
                wave[k] = rest + scaled(wave[k], projected)


@kernel
def _replace_and_sum(
    work: Workspace,
    obj: Complex,
    chunk: Chunk,
    i: int,
    mode: int,
    old: Complex,
    new: Complex,
    curvature: Real,
) -> tuple[float, float]:
    """Copy one mode's `new` z over `old`, and add its share of the probe's sums.

    Returns its share of F, and its squared distance from `old`.
    """
    (height, width), (top, left) = work.size, chunk.corners[i]
    amplitude, once = np.float32(chunk.amplitudes[i]), np.float32(mode == 0)
    stored = chunk.exit_waves[chunk.slots[i], mode]
    objective = step = 0.0
    for row in range(height):
        window, curvatures = obj[top + row][left:], curvature[row]
        probe, gradient = work.probe[mode, row], work.gradient[mode, row]
        source, target = new[row], old[row]
        fetch_ahead(stored[row])
        row_objective = row_step = np.float32(0)
        for k in range(width):
            lit, z = scaled(window[k], amplitude), source[k]
            residual = probe[k] * lit - z
            row_step += squared(z - target[k])
            target[k] = z
            gradient[k] += lit.conjugate() * residual
            curvatures[k] += once * squared(lit)
            row_objective += squared(residual)
        objective += float(row_objective)
        step += float(row_step)
    return objective, step


@kernel
def _store_and_sum(
    work: Workspace, obj: Complex, chunk: Chunk, i: int, changed: bool, curvature: Real
) -> tuple[float, float]:
    """Store `work.wave` as z if it `changed`. Returns this frame's share of F and of the step."""
    objective = step = 0.0
    for mode in range(len(work.wave)):
        stored, wave = chunk.exit_waves[chunk.slots[i], mode], work.wave[mode]
        if changed:
            fit, move = _replace_and_sum(work, obj, chunk, i, mode, stored, wave, curvature)
            step += move
        else:  # Copied to scratch instead, so that one loop with no branch serves both.
            fit, _ = _replace_and_sum(work, obj, chunk, i, mode, wave, stored, curvature)
        objective += fit
    return objective, step


@kernel
def _position_terms(
    work: Workspace,
    beams: Complex,
    amplitude: float,
    obj: Complex,
    corner: Indices,
    slices: int,
    out: Real,
) -> None:
    """Half the gradient of F in this frame's position, and its Gauss-Newton curvature.

    `work.wave` is the residual behind `obj`, which is one of so many `slices`.
    """
    (height, width), (top, left), half = work.size, corner, np.float32(0.5 * amplitude)
    for row in range(height):
        above, below = obj[top + row - 1][left:], obj[top + row + 1][left:]
        before, after = obj[top + row][left - 1 :], obj[top + row][left + 1 :]
        for mode in range(len(work.wave)):
            beam, wave = beams[mode, row], work.wave[mode, row]
            gradient_down = gradient_right = curvature_down = curvature_right = np.float32(0)
            for k in range(width):
                residual = beam[k].conjugate() * wave[k]
                down, right = scaled(below[k] - above[k], half), scaled(after[k] - before[k], half)
                gradient_down += down.real * residual.real + down.imag * residual.imag
                gradient_right += right.real * residual.real + right.imag * residual.imag
                curvature_down += squared(beam[k]) * squared(down)
                curvature_right += squared(beam[k]) * squared(right)
            out[base.GRADIENT_ROW] += gradient_down
            out[base.GRADIENT_COLUMN] += gradient_right
            out[base.CURVATURE_ROW] += slices * curvature_down
            out[base.CURVATURE_COLUMN] += slices * curvature_right


@kernel
def _set_wave(
    optics: Optics,
    work: Workspace,
    obj: Complex,
    chain: Chain | None,
    chunk: Chunk,
    i: int,
    model: float,
    keep: float,
) -> None:
    """Set `work.wave` to `model` times the wave behind the specimen, plus `keep` times z."""
    if chain is None:
        illuminate(work, obj, chunk.corners[i], chunk.amplitudes[i] * model)
    else:
        multislice.go_through(optics, work, chain, chunk.corners[i], chunk.amplitudes[i] * model)
    if keep != 0:
        add_scaled(work.wave, chunk.exit_waves[chunk.slots[i]], keep)


@kernel
def _apply(
    optics: Optics,
    work: Workspace,
    sensor: Sensor | None,
    chunk: Chunk,
    i: int,
    obj: Complex,
    chain: Chain | None,
    rule: Rule,
    out: Real,
) -> None:
    """Score the frame in `out`, and set `work.wave` to its new z."""
    frame = trusted(chunk.frames[chunk.slots[i]], chunk.struck[i], work.frame)
    _set_wave(optics, work, obj, chain, chunk, i, 1.0, 0.0)
    propagate(optics, work, True)
    detect(work, sensor, frame, 0.0 if chunk.left_out[i] else 1.0, out)
    if chunk.left_out[i] or rule.inner_keep != 0:  # The wave to go on with is not the one scored.
        _set_wave(optics, work, obj, chain, chunk, i, rule.inner_model, rule.inner_keep)
    if not chunk.left_out[i]:
        if rule.inner_keep != 0:
            propagate(optics, work, True)
            detect(work, sensor, frame, 0.0, work.spare_row)
        propagate(optics, work, False)
    if rule.keep != 0 or rule.model != 0 or rule.projected != 1:
        _blend(work, obj, chunk, i, rule)


@entry
def update_exit_waves(
    optics: Optics,
    work: Workspace,
    sensor: Sensor | None,
    chunk: Chunk,
    spectrum: Complex,
    obj: Complex,
    chain: Chain | None,
    rule: Rule,
    with_positions: bool,
    sums: Gathered,
) -> None:
    """Apply `rule` to each exit wave, and gather the sums for the next probe step.

    With a `chain` of slices, the rule must be `PROJECT`.
    """
    changes, varies = rule.projected != 0, chunk.weights.shape[1] > 0
    for i in range(len(chunk.slots)):
        if _starts_group(chunk.shifts, i):
            shift_probe(optics, work, spectrum, chunk.shifts[i])
        mix_probe(work, chunk.weights[i])
        out, corner, amplitude = sums.table[i], chunk.corners[i], chunk.amplitudes[i]
        if changes:
            _apply(optics, work, sensor, chunk, i, obj, chain, rule, out)
        if chain is None:
            coupling, step = _store_and_sum(work, obj, chunk, i, changes, sums.curvature)
            if with_positions:
                _set_wave(optics, work, obj, chain, chunk, i, 1.0, -1.0)
                _position_terms(work, work.probe, amplitude, obj, corner, 1, out)
        else:
            coupling, step = multislice.store(work, chain, chunk.exit_waves[chunk.slots[i]], corner)
            count = len(chain.slices)
            for s in range(count - 1, -1, -1):
                if with_positions:
                    _position_terms(
                        work, chain.incident[s], 1.0, chain.slices[s], corner, count, out
                    )
                multislice.go_back(optics, work, chain, s, corner, out)
            multislice.sum_for_probe(work, chain, corner, amplitude, sums.curvature)
        out[base.STEP] = step
        if chunk.left_out[i]:
            out[base.OBJECTIVE] = 0
        elif sensor is None or not changes:
            out[base.OBJECTIVE] = coupling
        if varies:
            unmix_gradient(work, chunk.weights[i], sums.of_weights[i])
        if _starts_group(chunk.shifts, i + 1):
            unshift_gradient(optics, work, sums.gradient)


@kernel
def _add_to_window(
    beams: Complex,
    amplitude: float,
    waves: Complex,
    corner: Indices,
    width: int,
    total: Complex,
    curvature: Real,
) -> None:
    (top, left), factor = corner, np.float32(amplitude)
    for row in range(waves.shape[1]):
        totals, curvatures = total[top + row][left:], curvature[top + row][left:]
        for mode in range(len(waves)):
            probe, wave = beams[mode, row], waves[mode, row]
            fetch_ahead(wave)
            for k in range(width):
                beam = scaled(probe[k], factor)
                totals[k] += beam.conjugate() * wave[k]
                curvatures[k] += squared(beam)


@entry
def sum_for_object(
    optics: Optics,
    work: Workspace,
    chunk: Chunk,
    spectrum: Complex,
    chain: Chain | None,
    total: Complex,
    curvature: Real,
) -> None:
    """Add conj(probe) × exit wave to `total`, and |probe|² to `curvature`, window by window.

    Both have an image for each slice. With a `chain`, the residual stands for the exit wave.
    """
    width = work.size[1]
    # Backwards, since the exit waves written last are still in cache, and those read last will be.
    for i in range(len(chunk.slots) - 1, -1, -1):
        if _starts_group(chunk.shifts, i + 1):
            shift_probe(optics, work, spectrum, chunk.shifts[i])
        mix_probe(work, chunk.weights[i])
        stored, corner = chunk.exit_waves[chunk.slots[i]], chunk.corners[i]
        if chain is None:
            _add_to_window(
                work.probe, chunk.amplitudes[i], stored, corner, width, total[0], curvature[0]
            )
        else:
            _set_wave(optics, work, chain.product, chain, chunk, i, 1.0, -1.0)
            for s in range(len(chain.slices) - 1, -1, -1):
                _add_to_window(
                    chain.incident[s], 1.0, work.wave, corner, width, total[s], curvature[s]
                )
                if s:
                    multislice.go_back(optics, work, chain, s, corner, work.spare_row)
