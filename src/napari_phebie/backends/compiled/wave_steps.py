"""Compiled steps on the waves of one frame, from which the passes are built.

Inner loops run along a contiguous row in single precision, so that they vectorise.
"""

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.backends.compiled.fftw import transform
from napari_phebie.backends.compiled.optics import Optics, Workspace
from napari_phebie.backends.compiled.prefetch import fetch_ahead
from napari_phebie.model.arrays import Complex, Real

# Added to a wave so that an exact zero has a phase to keep; the paper allows any.
NUDGE = np.float32(1e-17)


@kernel
def squared(value: np.complex64) -> np.float32:
    return value.real * value.real + value.imag * value.imag


@kernel
def scaled(value: np.complex64, factor: np.float32) -> np.complex64:
    """Two multiplications, where `value * factor` would promote the factor and take four."""
    return np.complex64(complex(value.real * factor, value.imag * factor))


@kernel
def add_scaled(target: Complex, source: Complex, factor: float) -> None:
    """`target` may have longer rows than `source`."""
    modes, height, width = source.shape
    for mode in range(modes):
        for row in range(height):
            into, addend = target[mode, row], source[mode, row]
            fetch_ahead(addend)
            for k in range(width):
                into[k] += scaled(addend[k], np.float32(factor))


@entry
def shift_probe(optics: Optics, work: Workspace, spectrum: Complex, shift: Real) -> None:
    """Set `work.probe` to the probe moved by a fraction of a pixel."""
    for row, frequency in enumerate(optics.row_frequencies):
        work.row_ramp[row] = np.exp(-2j * np.pi * frequency * shift[0])
    for column, frequency in enumerate(optics.column_frequencies):
        work.column_ramp[column] = np.exp(-2j * np.pi * frequency * shift[1])
    modes, height, width = spectrum.shape
    probe = work.probe[len(work.probe) - modes :]
    for mode in range(modes):
        for row in range(height):
            source, target, ramp = spectrum[mode, row], probe[mode, row], work.row_ramp[row]
            for k in range(width):
                target[k] = source[k] * (ramp * work.column_ramp[k])
        transform(optics.plans.execute, optics.plans.backward, probe[mode])
    if optics.has_transfer:
        # A near-field image would move with the probe, so the propagator moves it back.
        for row in range(height):
            for k in range(width):
                back = (work.row_ramp[row] * work.column_ramp[k]).conjugate()
                work.transfer[row, k] = optics.transfer[row, k] * back


@kernel
def unshift_gradient(optics: Optics, work: Workspace, spectrum: Complex) -> None:
    """Add `work.gradient` to `spectrum`, undoing the last shift, and clear it."""
    modes, height, width = spectrum.shape
    norm, gradient = np.float32(1 / (height * width)), work.gradient[len(work.gradient) - modes :]
    for mode in range(modes):
        transform(optics.plans.execute, optics.plans.forward, gradient[mode])
        for row in range(height):
            source, target = gradient[mode, row], spectrum[mode, row]
            ramp = scaled(work.row_ramp[row], norm)
            for k in range(width):
                target[k] += source[k] * (ramp * work.column_ramp[k]).conjugate()
                source[k] = 0


@kernel
def sum_intensities(waves: Complex, total: Real) -> None:
    flat = total.reshape(-1)
    first = waves[0].reshape(-1)
    for k in range(flat.size):
        flat[k] = squared(first[k])
    for mode in range(1, len(waves)):
        wave = waves[mode].reshape(-1)
        for k in range(flat.size):
            flat[k] += squared(wave[k])


@kernel
def propagate(optics: Optics, work: Workspace, forward: bool) -> None:
    """Take `work.wave` to the detector or back, unnormalised."""
    plans = optics.plans
    for mode in range(len(work.wave)):
        wave = work.wave[mode]
        if not optics.has_transfer:
            transform(plans.execute, plans.forward if forward else plans.backward, wave)
            continue
        transform(plans.execute, plans.forward, wave)
        spectrum, transfer = wave.reshape(-1), work.transfer.reshape(-1)
        norm = np.float32((work.size[0] * work.size[1]) ** -0.5)
        for k in range(spectrum.size):
            spectrum[k] *= scaled(transfer[k] if forward else transfer[k].conjugate(), norm)
        transform(plans.execute, plans.backward, wave)


@kernel
def impose_modulus(work: Workspace, frame: Real, out: Real) -> None:
    """Give `work.wave`, at the detector, the measured modulus: the paper's P_Z.

    `out` is the frame's row of the table. Both transforms' normalisation is applied here.
    """
    height, width = work.size
    norm, zero = np.float32(frame.size**-0.5), np.float32(0)
    of_others, factor = work.row_intensity, work.row_factor  # With one mode, the first stays 0.
    misfit = absolute = counts = gain = 0.0
    for row in range(height):
        measured, first = frame[row], work.wave[0, row]
        fetch_ahead(measured)
        for mode in range(1, len(work.wave)):
            wave = work.wave[mode, row]
            for k in range(width):
                of_others[k] = squared(wave[k]) + (of_others[k] if mode > 1 else zero)
        row_misfit = row_absolute = row_counts = row_gain = zero
        for k in range(width):
            value = np.complex64(complex(first[k].real + NUDGE, first[k].imag))
            total = squared(value) + of_others[k]
            inverse = np.float32(1) / np.sqrt(total)
            modulus, root = total * inverse * norm, np.sqrt(abs(measured[k]))
            target = root if (measured[k] >= zero) | (root > modulus) else modulus  # Not for NaN.
            row_misfit += (modulus - target) * (modulus - target)
            row_absolute += abs(modulus - target)
            row_counts += modulus * modulus if root >= zero else zero
            row_gain += modulus * (modulus - target)
            ratio = target * inverse * norm
            first[k] = scaled(value, ratio)
            factor[k] = ratio
        for mode in range(1, len(work.wave)):
            wave = work.wave[mode, row]
            for k in range(width):
                wave[k] = scaled(wave[k], factor[k])
        misfit += float(row_misfit)
        absolute += float(row_absolute)
        counts += float(row_counts)
        gain += float(row_gain)
    out[base.MISFIT], out[base.ABSOLUTE] = misfit, absolute
    out[base.COUNTS], out[base.GRADIENT_FLUX] = counts, gain
