"""The loops over frames for a thick specimen, as `physics.specimen` has it."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.backends.compiled.detection import Sensor, detect, trusted
from napari_phebie.backends.compiled.fftw import padded, padded_waves, transform
from napari_phebie.backends.compiled.frame_loops import Chunk, Gathered, starts_group
from napari_phebie.backends.compiled.optics import Optics, Workspace
from napari_phebie.backends.compiled.varying import mix_probe, unmix_gradient
from napari_phebie.backends.compiled.wave_steps import (
    add_scaled,
    propagate,
    scaled,
    shift_probe,
    squared,
    unshift_gradient,
)
from napari_phebie.model.arrays import Complex, Indices, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.specimen import gap_phase


class Chain(NamedTuple):
    """The slices, with scratch memory for one thread. Images are `padded`."""

    slices: Complex
    product: Complex
    lag: Real
    transfer: Complex
    """It includes the transforms' normalisation."""
    incident: Complex
    """(slices, modes, h, w)"""
    spectra: Complex
    """Of those waves, but for the first slice's."""

    @classmethod
    def of(cls, optics: Optics, estimate: Estimate) -> Self:
        size, count, modes = size_of(estimate.probe), len(estimate.slices), len(estimate.probe)
        lag = np.zeros(padded(size), np.float32)
        frequencies = optics.row_frequencies[:, None], optics.column_frequencies
        lag[:, : size[1]] = gap_phase(estimate.slice_gap, *frequencies)
        transfer = (np.exp(-1j * lag) / (size[0] * size[1])).astype(np.complex64)
        waves = (padded_waves(count * modes, size).reshape(count, modes, *lag.shape) for _ in "ab")
        return cls(np.ascontiguousarray(estimate.slices), estimate.object, lag, transfer, *waves)


@kernel
def _multiply(target: Complex, waves: Complex, obj: Complex, corner: Indices, width: int) -> None:
    for mode in range(len(target)):
        for row in range(target.shape[1]):
            window = obj[corner[0] + row][corner[1] :]
            into, wave = target[mode, row], waves[mode, row]
            for k in range(width):
                into[k] = wave[k] * window[k]


@kernel
def _go_through(optics: Optics, work: Workspace, chain: Chain, chunk: Chunk, i: int) -> None:
    """Set the incident waves, and `work.wave` to the exit wave."""
    plans, transfer, corner = optics.plans, chain.transfer.reshape(-1), chunk.corners[i]
    beam, probe = chain.incident[0].reshape(-1), work.probe.reshape(-1)
    for k in range(beam.size):
        beam[k] = scaled(probe[k], np.float32(chunk.amplitudes[i]))
    for s in range(1, len(chain.slices)):
        _multiply(
            chain.spectra[s], chain.incident[s - 1], chain.slices[s - 1], corner, work.size[1]
        )
        for mode in range(len(work.wave)):
            transform(plans.execute, plans.forward, chain.spectra[s, mode])
            spectrum, wave = chain.spectra[s, mode].reshape(-1), chain.incident[s, mode].reshape(-1)
            for k in range(wave.size):
                wave[k] = spectrum[k] * transfer[k]
            transform(plans.execute, plans.backward, chain.incident[s, mode])
    _multiply(work.wave, chain.incident[-1], chain.slices[-1], corner, work.size[1])


@kernel
def _go_back(
    optics: Optics, work: Workspace, chain: Chain, s: int, corner: Indices, out: Real
) -> None:
    """Take the residual in `work.wave` from behind slice `s` to behind the one before it."""
    plans, (height, width) = optics.plans, work.size
    for mode in range(len(work.wave)):
        for row in range(height):
            window, wave = chain.slices[s, corner[0] + row][corner[1] :], work.wave[mode, row]
            for k in range(width):
                wave[k] *= window[k].conjugate()
        if s == 0:
            continue
        transform(plans.execute, plans.forward, work.wave[mode])
        for row in range(height):
            wave, there = work.wave[mode, row], chain.spectra[s, mode, row]
            transfer, lag = chain.transfer[row], chain.lag[row]
            gradient = curvature = np.float32(0)
            for k in range(width):
                back = wave[k] * transfer[k].conjugate()
                wave[k] = back
                gradient += lag[k] * (there[k].imag * back.real - there[k].real * back.imag)
                curvature += lag[k] * lag[k] * squared(there[k])
            out[base.GRADIENT_GAP] += gradient
            out[base.CURVATURE_GAP] += curvature / (height * width)
        transform(plans.execute, plans.backward, work.wave[mode])


@kernel
def _store(work: Workspace, chain: Chain, stored: Complex, corner: Indices) -> tuple[float, float]:
    """Store `work.wave` as z, and leave the residual there. Returns F's share, and the step."""
    objective = step = 0.0
    for mode in range(len(stored)):
        for row in range(work.size[0]):
            window = chain.slices[-1, corner[0] + row][corner[1] :]
            wave, old, beam = work.wave[mode, row], stored[mode, row], chain.incident[-1, mode, row]
            row_objective = row_step = np.float32(0)
            for k in range(len(old)):
                z = wave[k]
                row_step += squared(z - old[k])
                old[k] = z
                wave[k] = beam[k] * window[k] - z
                row_objective += squared(wave[k])
            objective += float(row_objective)
            step += float(row_step)
    return objective, step


@kernel
def _position_terms(work: Workspace, chain: Chain, s: int, corner: Indices, out: Real) -> None:
    (height, width), obj, half = work.size, chain.slices[s], np.float32(0.5)
    top, left = corner[0], corner[1]
    for row in range(height):
        above, below = obj[top + row - 1][left:], obj[top + row + 1][left:]
        before, after = obj[top + row][left - 1 :], obj[top + row][left + 1 :]
        for mode in range(len(work.wave)):
            beam, wave = chain.incident[s, mode, row], work.wave[mode, row]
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
            out[base.CURVATURE_ROW] += len(chain.slices) * curvature_down
            out[base.CURVATURE_COLUMN] += len(chain.slices) * curvature_right


@kernel
def _sum_for_probe(work: Workspace, chain: Chain, chunk: Chunk, i: int, curvature: Real) -> None:
    amplitude, (top, left) = np.float32(chunk.amplitudes[i]), chunk.corners[i]
    gradient, wave = work.gradient.reshape(-1), work.wave.reshape(-1)
    for k in range(wave.size):
        gradient[k] += scaled(wave[k], amplitude)
    for row in range(len(curvature)):
        window, curvatures = chain.product[top + row][left:], curvature[row]
        for k in range(len(curvatures)):
            curvatures[k] += amplitude * amplitude * squared(window[k])


@entry
def update_exit_waves(
    optics: Optics,
    work: Workspace,
    sensor: Sensor | None,
    chunk: Chunk,
    spectrum: Complex,
    chain: Chain,
    with_positions: bool,
    sums: Gathered,
) -> None:
    """Project each exit wave, and gather the sums for the next probe step."""
    for i in range(len(chunk.slots)):
        if starts_group(chunk.shifts, i):
            shift_probe(optics, work, spectrum, chunk.shifts[i])
        mix_probe(work, chunk.weights[i])
        out, corner, is_out = sums.table[i], chunk.corners[i], chunk.left_out[i]
        _go_through(optics, work, chain, chunk, i)
        propagate(optics, work, True)
        frame = trusted(chunk.frames[chunk.slots[i]], chunk.struck[i], work.frame)
        detect(work, sensor, frame, 1.0 - is_out, out)
        if is_out:
            _multiply(work.wave, chain.incident[-1], chain.slices[-1], corner, work.size[1])
        else:
            propagate(optics, work, False)
        coupling, out[base.STEP] = _store(work, chain, chunk.exit_waves[chunk.slots[i]], corner)
        if is_out or sensor is None:
            out[base.OBJECTIVE] = 0 if is_out else coupling
        for s in range(len(chain.slices) - 1, -1, -1):
            if with_positions:
                _position_terms(work, chain, s, corner, out)
            _go_back(optics, work, chain, s, corner, out)
        _sum_for_probe(work, chain, chunk, i, sums.curvature)
        if chunk.weights.shape[1]:
            unmix_gradient(work, chunk.weights[i], sums.of_weights[i])
        if starts_group(chunk.shifts, i + 1):
            unshift_gradient(optics, work, sums.gradient)


@entry
def sum_for_slices(
    optics: Optics,
    work: Workspace,
    chunk: Chunk,
    spectrum: Complex,
    chain: Chain,
    gradient: Complex,
    curvature: Real,
) -> None:
    """Add to each slice's `Slope`, window by window."""
    modes, (height, width) = len(work.wave), work.size
    for i in range(len(chunk.slots)):
        if starts_group(chunk.shifts, i):
            shift_probe(optics, work, spectrum, chunk.shifts[i])
        mix_probe(work, chunk.weights[i])
        _go_through(optics, work, chain, chunk, i)
        add_scaled(work.wave, chunk.exit_waves[chunk.slots[i]], -1.0)
        corner = chunk.corners[i]
        for s in range(len(chain.slices) - 1, -1, -1):
            for row in range(height):
                gradients = gradient[s, corner[0] + row][corner[1] :]
                curvatures = curvature[s, corner[0] + row][corner[1] :]
                for mode in range(modes):
                    beam, wave = chain.incident[s, mode, row], work.wave[mode, row]
                    for k in range(width):
                        gradients[k] += beam[k].conjugate() * wave[k]
                        curvatures[k] += squared(beam[k])
            if s:
                _go_back(optics, work, chain, s, corner, work.spare_row)
