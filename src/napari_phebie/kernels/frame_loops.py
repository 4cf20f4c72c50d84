"""The compiled loops over frames. Each frame goes through every step while it is in cache.

A batch lists its frames so that those with the same sub-pixel shift follow each other
and share one shifted probe. A whole-pixel scan is the case of a single shift.
"""

from typing import NamedTuple

import numpy as np

from napari_phebie.kernels.compiler import kernel
from napari_phebie.kernels.optics import Optics, Workspace
from napari_phebie.kernels.prefetch import fetch_ahead
from napari_phebie.kernels.wave_steps import (
    add_scaled,
    impose_modulus,
    propagate,
    scaled,
    shift_probe,
    squared,
    unshift_gradient,
)
from napari_phebie.model.arrays import Complex, Indices, Real

# Columns of the table that `update_exit_waves` fills, one row a frame.
MISFIT, ABSOLUTE, COUNTS, OBJECTIVE, STEP = range(5)
PULL_ROW, PULL_COLUMN, STIFFNESS_ROW, STIFFNESS_COLUMN = range(5, 9)
COLUMNS = 9


class Batch(NamedTuple):
    """Frames to visit. Entry i is stored at `frames[slots[i]]` and `exit_waves[slots[i]]`."""

    frames: Real
    exit_waves: Complex
    slots: Indices
    corners: Indices
    shifts: Real
    gains: Real


class Rule(NamedTuple):
    """z <- keep z + model v + projected P_Z(inner_model v + inner_keep z), for v = probe × object.

    The exit-wave step of every whole-scan algorithm has this form. With `projected` at 0,
    z is left as it is.
    """

    keep: float = 0.0
    model: float = 0.0
    projected: float = 1.0
    inner_model: float = 1.0
    inner_keep: float = 0.0


@kernel
def _starts_group(shifts: Real, i: int) -> bool:
    if i == 0 or i == len(shifts):
        return True
    return bool(shifts[i, 0] != shifts[i - 1, 0] or shifts[i, 1] != shifts[i - 1, 1])


@kernel
def illuminate(work: Workspace, specimen: Complex, corner: Indices, gain: float) -> None:
    """Set `work.wave` to the probe times the object's window."""
    modes, (height, width) = len(work.wave), work.size
    factor = np.float32(gain)
    for row in range(height):
        window = specimen[corner[0] + row][corner[1] :]
        for mode in range(modes):
            probe, wave = work.probe[mode, row], work.wave[mode, row]
            for k in range(width):
                wave[k] = probe[k] * scaled(window[k], factor)


@kernel
def _blend(work: Workspace, specimen: Complex, batch: Batch, i: int, rule: Rule) -> None:
    """Take `work.wave` from the projection to the whole of the rule."""
    modes, (height, width) = len(work.wave), work.size
    keep, projected = np.float32(rule.keep), np.float32(rule.projected)
    model = np.float32(rule.model * batch.gains[i])
    exit_wave, corner = batch.exit_waves[batch.slots[i]], batch.corners[i]
    for row in range(height):
        window = specimen[corner[0] + row][corner[1] :]
        for mode in range(modes):
            probe, wave, stored = work.probe[mode, row], work.wave[mode, row], exit_wave[mode, row]
            for k in range(width):
                rest = scaled(stored[k], keep) + scaled(probe[k] * window[k], model)
                wave[k] = rest + scaled(wave[k], projected)


@kernel
def _replace_and_sum(
    work: Workspace,
    specimen: Complex,
    batch: Batch,
    i: int,
    mode: int,
    old: Complex,
    new: Complex,
    weight: Real,
) -> tuple[float, float]:
    """Copy one mode's `new` z over `old`, and add its share of the probe's sums.

    Returns its share of F, and its squared distance from `old`.
    """
    (height, width), (top, left) = work.size, batch.corners[i]
    gain, once = np.float32(batch.gains[i]), np.float32(mode == 0)
    stored = batch.exit_waves[batch.slots[i], mode]
    objective = step = 0.0
    for row in range(height):
        window, weights = specimen[top + row][left:], weight[row]
        probe, gradient = work.probe[mode, row], work.gradient[mode, row]
        source, target = new[row], old[row]
        fetch_ahead(stored[row])
        row_objective = row_step = np.float32(0)
        for k in range(width):
            lit, z = scaled(window[k], gain), source[k]
            residual = probe[k] * lit - z
            row_step += squared(z - target[k])
            target[k] = z
            gradient[k] += lit.conjugate() * residual
            weights[k] += once * squared(lit)
            row_objective += squared(residual)
        objective += float(row_objective)
        step += float(row_step)
    return objective, step


@kernel
def _store_and_sum(
    work: Workspace, specimen: Complex, batch: Batch, i: int, changed: bool, weight: Real
) -> tuple[float, float]:
    """Store `work.wave` as z if it `changed`. Returns this frame's share of F and of the step."""
    objective = step = 0.0
    for mode in range(len(work.wave)):
        stored, wave = batch.exit_waves[batch.slots[i], mode], work.wave[mode]
        if changed:
            fit, move = _replace_and_sum(work, specimen, batch, i, mode, stored, wave, weight)
            step += move
        else:  # Copied to scratch instead, so that one loop with no branch serves both.
            fit, _ = _replace_and_sum(work, specimen, batch, i, mode, wave, stored, weight)
        objective += fit
    return objective, step


@kernel
def _position_terms(work: Workspace, specimen: Complex, batch: Batch, i: int, out: Real) -> None:
    """Minus the gradient of F in this frame's position, and its Gauss-Newton curvature."""
    modes, (height, width) = len(work.wave), work.size
    exit_wave, (top, left) = batch.exit_waves[batch.slots[i]], batch.corners[i]
    gain, half = np.float32(batch.gains[i]), np.float32(0.5 * batch.gains[i])
    for row in range(height):
        above, below = specimen[top + row - 1][left:], specimen[top + row + 1][left:]
        line = specimen[top + row]
        before, window, after = line[left - 1 :], line[left:], line[left + 1 :]
        for mode in range(modes):
            probe, stored = work.probe[mode, row], exit_wave[mode, row]
            pull_down = pull_right = stiff_down = stiff_right = np.float32(0)
            for k in range(width):
                residual = probe[k].conjugate() * (stored[k] - probe[k] * scaled(window[k], gain))
                down, right = scaled(below[k] - above[k], half), scaled(after[k] - before[k], half)
                pull_down += down.real * residual.real + down.imag * residual.imag
                pull_right += right.real * residual.real + right.imag * residual.imag
                stiff_down += squared(probe[k]) * squared(down)
                stiff_right += squared(probe[k]) * squared(right)
            out[PULL_ROW] += pull_down
            out[PULL_COLUMN] += pull_right
            out[STIFFNESS_ROW] += stiff_down
            out[STIFFNESS_COLUMN] += stiff_right


@kernel
def update_exit_waves(
    optics: Optics,
    work: Workspace,
    batch: Batch,
    spectrum: Complex,
    specimen: Complex,
    rule: Rule,
    with_positions: bool,
    gradient: Complex,
    weight: Real,
    table: Real,
) -> None:
    """Apply `rule` to each exit wave, and gather the sums for the next probe step."""
    changes = rule.projected != 0
    for i in range(len(batch.slots)):
        if _starts_group(batch.shifts, i):
            shift_probe(optics, work, spectrum, batch.shifts[i])
        slot, out = batch.slots[i], table[i]
        if changes:
            illuminate(work, specimen, batch.corners[i], batch.gains[i])
            propagate(optics, work, True)
            out[MISFIT], out[ABSOLUTE], out[COUNTS] = impose_modulus(work, batch.frames[slot])
            if rule.inner_keep != 0:  # The wave to project is not the one just scored.
                illuminate(work, specimen, batch.corners[i], batch.gains[i] * rule.inner_model)
                add_scaled(work.wave, batch.exit_waves[slot], rule.inner_keep)
                propagate(optics, work, True)
                impose_modulus(work, batch.frames[slot])
            propagate(optics, work, False)
            if rule.keep != 0 or rule.model != 0 or rule.projected != 1:
                _blend(work, specimen, batch, i, rule)
        out[OBJECTIVE], out[STEP] = _store_and_sum(work, specimen, batch, i, changes, weight)
        if with_positions:
            _position_terms(work, specimen, batch, i, out)
        if _starts_group(batch.shifts, i + 1):
            unshift_gradient(optics, work, gradient)


@kernel
def sum_for_object(
    optics: Optics, work: Workspace, batch: Batch, spectrum: Complex, total: Complex, weight: Real
) -> None:
    """Add conj(probe) × exit wave to `total`, and |probe|² to `weight`, window by window."""
    modes, height, width = spectrum.shape
    # Backwards, since the exit waves written last are still in cache, and those read last will be.
    for i in range(len(batch.slots) - 1, -1, -1):
        if _starts_group(batch.shifts, i + 1):
            shift_probe(optics, work, spectrum, batch.shifts[i])
        exit_wave, (top, left) = batch.exit_waves[batch.slots[i]], batch.corners[i]
        gain = np.float32(batch.gains[i])
        for row in range(height):
            totals, weights = total[top + row][left:], weight[top + row][left:]
            for mode in range(modes):
                probe, stored = work.probe[mode, row], exit_wave[mode, row]
                fetch_ahead(stored)
                for k in range(width):
                    beam = scaled(probe[k], gain)
                    totals[k] += beam.conjugate() * stored[k]
                    weights[k] += squared(beam)
