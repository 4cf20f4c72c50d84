"""The steps of `frame_loops` that differ for slices, as `physics.specimen` has them."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.compiled.compiler import kernel
from napari_phebie.backends.compiled.fftw import padded, padded_waves, transform
from napari_phebie.backends.compiled.optics import Optics, Workspace
from napari_phebie.backends.compiled.wave_steps import scaled, squared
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
    def of(cls, optics: Optics, estimate: Estimate) -> Self | None:
        """None for a thin specimen, whose kernels then hold nothing of this module."""
        if not estimate.is_thick:
            return None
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
def go_through(
    optics: Optics, work: Workspace, chain: Chain, corner: Indices, amplitude: float
) -> None:
    """Set the incident waves, and `work.wave` to the exit wave."""
    plans, transfer = optics.plans, chain.transfer.reshape(-1)
    beam, probe = chain.incident[0].reshape(-1), work.probe.reshape(-1)
    for k in range(beam.size):
        beam[k] = scaled(probe[k], np.float32(amplitude))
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
def go_back(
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
def store(work: Workspace, chain: Chain, stored: Complex, corner: Indices) -> tuple[float, float]:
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
def sum_for_probe(
    work: Workspace, chain: Chain, corner: Indices, beam: float, curvature: Real
) -> None:
    amplitude, (top, left) = np.float32(beam), corner
    gradient, wave = work.gradient.reshape(-1), work.wave.reshape(-1)
    for k in range(wave.size):
        gradient[k] += scaled(wave[k], amplitude)
    for row in range(len(curvature)):
        window, curvatures = chain.product[top + row][left:], curvature[row]
        for k in range(len(curvatures)):
            curvatures[k] += amplitude * amplitude * squared(window[k])
