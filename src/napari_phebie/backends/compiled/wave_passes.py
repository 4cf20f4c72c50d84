"""The kernels of `Backend.slopes`: a few frames' waves to the detector, and their slopes back.

A thin specimen is a single slice. Images are in the layout of `padded_waves`.
"""

from typing import NamedTuple

import numpy as np

from napari_phebie.backends.compiled.compiler import entry, kernel
from napari_phebie.backends.compiled.fftw import transform
from napari_phebie.backends.compiled.optics import Optics
from napari_phebie.backends.compiled.wave_steps import NUDGE, scaled, squared
from napari_phebie.model.arrays import Complex, Indices, Real

SPECTRAL, TILT, STEADYING, GAP = range(4)
"""The factors on a frame's waves, each a column times a row: on the probe's spectrum, on the beam,
on a hologram's spectrum to undo the probe's shift, and on the spectrum between two slices."""


class Beams(NamedTuple):
    """Of a few frames."""

    spectra: Complex
    """Of the probe's modes, then of its variations."""
    weights: Complex
    columns: Complex
    rows: Complex
    """(frames, factors, length)"""
    has_tilts: bool
    leaders: Indices
    """The first of the frames in a row that have the same beam, which they share."""
    fluxes: Real
    corners: Indices


class Totals(NamedTuple):
    """What the way back adds to."""

    spectra: Complex
    probe_curvature: Real
    slices: Complex
    slice_curvatures: Real


class Moments(NamedTuple):
    """For each frame and factor, the gradient in the phase of the factor's column and row."""

    columns: Real
    rows: Real
    weights: Complex
    wanted: bool


@kernel
def _transform(optics: Optics, waves: Complex, forward: bool) -> None:
    plans = optics.plans
    for mode in range(len(waves)):
        transform(plans.execute, plans.forward if forward else plans.backward, waves[mode])


@kernel
def _multiply(waves: Complex, column: Complex, row: Complex, conjugate: bool) -> None:
    sign = np.float32(-1 if conjugate else 1)
    for mode in range(len(waves)):
        for line in range(len(column)):
            wave, factor = waves[mode, line], column[line]
            for k in range(len(row)):
                both = factor * row[k]
                wave[k] *= np.complex64(complex(both.real, sign * both.imag))


@kernel
def _multiply_by_image(waves: Complex, image: Complex, conjugate: bool) -> None:
    sign, (height, width) = np.float32(-1 if conjugate else 1), image.shape
    for mode in range(len(waves)):
        for line in range(height):
            wave, factors = waves[mode, line], image[line]
            for k in range(width):
                wave[k] *= np.complex64(complex(factors[k].real, sign * factors[k].imag))


@kernel
def _copy(source: Complex, target: Complex) -> None:
    """`target` may have longer rows."""
    modes, height, width = source.shape
    for mode in range(modes):
        for line in range(height):
            values, into = source[mode, line], target[mode, line]
            for k in range(width):
                into[k] = values[k]


@kernel
def _add(source: Complex, weight: np.complex64, target: Complex) -> None:
    """One image to another. Either may have longer rows."""
    for line in range(len(source)):
        values, into = source[line], target[line]
        for k in range(min(len(values), len(into))):
            into[k] += weight * values[k]


@kernel
def _add_moments(waves: Complex, gradients: Complex, of_column: Real, of_row: Real) -> None:
    for mode in range(len(waves)):
        for line in range(len(of_column)):
            wave, gradient, total = waves[mode, line], gradients[mode, line], np.float32(0)
            for k in range(len(of_row)):
                turn = wave[k].real * gradient[k].imag - wave[k].imag * gradient[k].real
                of_row[k] += turn
                total += turn
            of_column[line] += total


@kernel
def _mix(beams: Beams, i: int, target: Complex) -> None:
    """Set `target` to the spectra of a frame's modes."""
    modes = len(target)
    _copy(beams.spectra[:modes], target)
    for index in range(beams.weights.shape[1]):
        _add(beams.spectra[modes + index], beams.weights[i, index], target[0])


@kernel
def _transmit(incident: Complex, window: Complex, left: int, width: int, behind: Complex) -> None:
    for mode in range(len(incident)):
        for line in range(incident.shape[1]):
            wave, specimen, into = incident[mode, line], window[line][left:], behind[mode, line]
            for k in range(width):
                into[k] = wave[k] * specimen[k]


@kernel
def _set_light(waves: Complex, factor: np.float32, light: Real) -> None:
    height, width = light.shape
    for line in range(height):
        into, wave = light[line], waves[0, line]
        for k in range(width):
            into[k] = factor * squared(np.complex64(complex(wave[k].real + NUDGE, wave[k].imag)))
        for mode in range(1, len(waves)):
            wave = waves[mode, line]
            for k in range(width):
                into[k] += factor * squared(wave[k])


@entry
def to_detector(optics: Optics, beams: Beams, slices: Complex, waves: Complex, light: Real) -> None:
    """Set `light`. Leave in `waves` what falls on each slice, then what arrives, then the
    spectrum of a hologram."""
    count, (_, height, width) = len(slices), light.shape
    norm = np.float32(1 / (height * width))
    for i in range(len(light)):
        columns, rows, (top, left) = beams.columns[i], beams.rows[i], beams.corners[i]
        own, incident = waves[i], waves[beams.leaders[i], 0]
        if beams.leaders[i] == i:
            _mix(beams, i, incident)
            _multiply(incident, columns[SPECTRAL], rows[SPECTRAL], False)
            _transform(optics, incident, False)
            if beams.has_tilts:
                _multiply(incident, columns[TILT], rows[TILT], False)
        for index in range(count):
            _transmit(incident, slices[index][top:], left, width, own[index + 1])
            incident = own[index + 1]
            _transform(optics, incident, True)
            if index + 1 < count:
                _multiply(incident, columns[GAP], rows[GAP], False)
                _transform(optics, incident, False)
        if optics.has_transfer:
            _multiply_by_image(incident, optics.transfer, False)
            _multiply(incident, columns[STEADYING], rows[STEADYING], False)
            _copy(incident, own[count + 1])
            _transform(optics, incident, False)
        _set_light(incident, norm * beams.fluxes[i], light[i])


@kernel
def _weigh(waves: Complex, slope: Real, factor: np.float32) -> None:
    height, width = slope.shape
    for mode in range(len(waves)):
        for line in range(height):
            wave, weights = waves[mode, line], slope[line]
            for k in range(width):
                wave[k] = scaled(wave[k], factor * weights[k])


@kernel
def _pass_slice(
    incident: Complex, back: Complex, beams: Beams, i: int, slices: Complex, index: int, to: Totals
) -> None:
    """Add a frame's share to one slice's sums, and take `back` to the front of that slice."""
    (top, left), flux, (height, width) = beams.corners[i], beams.fluxes[i], to.probe_curvature.shape
    for line in range(height):
        window, curvature = slices[index, top + line][left:], to.probe_curvature[line]
        gradients = to.slices[index, top + line][left:]
        doses = to.slice_curvatures[index, top + line][left:]
        for mode in range(len(incident)):
            wave, residual = incident[mode, line], back[mode, line]
            for k in range(width):
                gradients[k] += wave[k].conjugate() * residual[k]
                doses[k] += flux * squared(wave[k])
                residual[k] *= window[k].conjugate()
        if index == 0:
            for k in range(width):
                curvature[k] += flux * squared(window[k])


@kernel
def _pass_beam(
    optics: Optics, beams: Beams, i: int, beam: Complex, back: Complex, to: Totals, of: Moments
) -> None:
    """Add `back`, the gradient in a frame's `beam`, to those in what the beam was made from."""
    columns, rows, modes = beams.columns[i], beams.rows[i], len(beam)
    if of.wanted:
        _add_moments(beam, back, of.columns[i, TILT], of.rows[i, TILT])
    if beams.has_tilts:
        _multiply(back, columns[TILT], rows[TILT], True)
    _transform(optics, back, True)
    _multiply(back, columns[SPECTRAL], rows[SPECTRAL], True)
    if of.wanted:
        _mix(beams, i, beam)
        _add_moments(beam, back, of.columns[i, SPECTRAL], of.rows[i, SPECTRAL])
    for mode in range(modes):
        _add(back[mode], np.complex64(1), to.spectra[mode])
    for index in range(beams.weights.shape[1]):
        _add(back[0], beams.weights[i, index].conjugate(), to.spectra[modes + index])
        for line in range(len(columns[0])):
            variation, gradient = beams.spectra[modes + index, line], back[0, line]
            real = imaginary = np.float32(0)
            for k in range(len(variation)):
                product = variation[k].conjugate() * gradient[k]
                real += product.real
                imaginary += product.imag
            of.weights[i, index] += np.complex64(complex(real, imaginary))


@entry
def from_detector(
    optics: Optics,
    beams: Beams,
    slices: Complex,
    waves: Complex,
    slope: Real,
    to: Totals,
    of: Moments,
) -> None:
    """Gather the gradients of a cost whose `slope` in the light is given. `waves` are used up."""
    count, (_, height, width) = len(slices), slope.shape
    norm = np.float32(1 / (height * width))
    for i in range(len(slope) - 1, -1, -1):
        columns, rows, leader = beams.columns[i], beams.rows[i], beams.leaders[i]
        own, back = waves[i], waves[i, count]
        _weigh(back, slope[i], norm * beams.fluxes[i])
        if optics.has_transfer:
            _transform(optics, back, True)
            if of.wanted:
                _add_moments(own[count + 1], back, of.columns[i, STEADYING], of.rows[i, STEADYING])
            _multiply(back, columns[STEADYING], rows[STEADYING], True)
            _multiply_by_image(back, optics.transfer, True)
        for index in range(count - 1, -1, -1):
            _transform(optics, back, False)
            _pass_slice(
                own[index] if index else waves[leader, 0], back, beams, i, slices, index, to
            )
            if index:
                _transform(optics, back, True)
                if of.wanted:
                    _transform(optics, own[index], True)
                    _add_moments(own[index], back, of.columns[i, GAP], of.rows[i, GAP])
                _multiply(back, columns[GAP], rows[GAP], True)
        if i + 1 < len(slope) and beams.leaders[i + 1] == leader:
            for mode in range(len(back)):
                _add(waves[i + 1, count, mode], np.complex64(1), back[mode])
        if leader == i:
            _pass_beam(optics, beams, i, own[0], back, to, of)
