"""One thread's part of `Backend.slopes`.

Waves go through the kernels a few frames at a time, so that they stay in the cache. Between the
way there and the way back, the detector's effects are plain array code: a new one needs no kernel.
"""

from collections.abc import Callable, Iterator
from math import prod

import numpy as np

from napari_phebie.backends.base import COLUMNS, OBJECTIVE, Request
from napari_phebie.backends.compiled.detection import score_frames
from napari_phebie.backends.compiled.division import check_inside
from napari_phebie.backends.compiled.fftw import padded, padded_waves
from napari_phebie.backends.compiled.optics import Optics
from napari_phebie.backends.compiled.wave_passes import (
    GAP,
    SPECTRAL,
    STEADYING,
    TILT,
    Beams,
    Moments,
    Totals,
    from_detector,
    to_detector,
)
from napari_phebie.model.arrays import Array, Complex, Indices, Real, Size, chunks, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import without_strikes
from napari_phebie.model.scan import Frames
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.detector import Detector
from napari_phebie.physics.effects import Exposure
from napari_phebie.physics.likelihoods import Poisson
from napari_phebie.physics.warping import turned

_CHUNK_PIXELS = 1 << 16
_FROM_MOMENTS = {"positions", "beam_tilts", "beam_defocus", "variation_weights", "slice_gap"}

Expose = Callable[[Estimate, Indices], Exposure]


class Scratch:
    """A thread's memory for waves, which is kept since new memory is slow to touch."""

    _waves: Complex = np.zeros((0, 0, 0, 0, 0), np.complex64)

    def waves(self, frames: int, stages: int, modes: int, size: Size) -> Complex:
        if len(self._waves) < frames or self._waves.shape[1:] != (stages, modes, *padded(size)):
            images = padded_waves(frames * stages * modes, size)
            self._waves = images.reshape(frames, stages, modes, *padded(size))
        return self._waves


class SlopePass:
    """Of the frames `which`, in that order."""

    def __init__(
        self, optics: Optics, scratch: Scratch, whole: Estimate, which: Indices, request: Request
    ) -> None:
        self._optics, self._scratch, self._which = optics, scratch, which
        self._wanted, self._weights = request.wanted, request.weights
        self._part = part = whole.of_frames(which)
        self._size = size = size_of(part.probe)
        self._slices = np.ascontiguousarray(part.specimen).reshape(-1, *size_of(part.object))
        self._corners, self._shifts = request.placement(part.positions, which)
        check_inside(self._corners, size, size_of(part.object))
        stack = np.concatenate([part.probe, part.probe_variations.reshape(-1, *size)])
        self._spectra = optics.spectrum_of(stack)
        self._has_moments = bool(self._wanted & _FROM_MOMENTS)
        self._axes = [
            (frequencies.astype(np.float32), np.arange(n, dtype=np.float32) - n // 2)
            for frequencies, n in zip(optics[-2:], size, strict=True)
        ]

    def expected(self, detector: Detector, expose: Expose) -> Real:
        exposed = self._exposed(detector, expose)
        return np.concatenate([stages[-1] for *_, stages in exposed])

    def slopes(self, frames: Frames, detector: Detector, expose: Expose) -> Slopes:
        part, size, count = self._part, self._size, len(self._which)
        table, of_fluxes = np.zeros((count, COLUMNS)), np.zeros(count)
        of_effects: dict[str, Array] = {}
        variance, is_poisson = (
            np.float32(detector.read_variance),
            isinstance(detector.likelihood, Poisson),
        )
        pedestal = np.full(size, variance + np.float32(1e-30))
        weights = np.ones(size, np.float32) if self._weights is None else self._weights
        totals, moments = self._empty_sums()
        for chunk, beams, waves, exposure, stages in self._exposed(detector, expose):
            measured = without_strikes(frames[self._which[chunk]], part.struck_pixels[chunk])
            slope = np.empty_like(stages[0])
            expected = is_poisson, variance, stages[-1], pedestal
            score_frames(*expected, measured, weights, slope, table[chunk])
            if not self._wanted:
                continue
            slope[part.left_out[chunk]] = 0
            slope, more = detector.pulled_back(slope, stages, exposure, self._wanted)
            of_effects = {name: of_effects.get(name, 0) + one for name, one in more.items()}
            if "beam_amplitudes" in self._wanted:
                of_fluxes[chunk] = np.einsum("ijk,ijk->ij", slope, stages[0]).sum(axis=1)
            own = Moments(
                moments[0][chunk], moments[1][chunk], moments[2][chunk], self._has_moments
            )
            from_detector(self._optics, beams, self._slices, waves, slope, totals, own)
        table[part.left_out, OBJECTIVE] = 0
        if not self._wanted:
            return Slopes(table, {}, {})
        modes, shape = len(part.probe), part.specimen.shape
        probes = self._optics.probe_of(totals.spectra) / np.float32(prod(size))
        gradients = of_effects | self._of_frames(*moments)
        gradients |= {"probe": probes[:modes], "probe_variations": probes[modes:]}
        gradients |= {"object": totals.slices.reshape(shape), "beam_amplitudes": of_fluxes}
        doses = totals.slice_curvatures.reshape(shape)
        return Slopes(table, gradients, {"probe": totals.probe_curvature, "object": doses})

    def _empty_sums(self) -> tuple[Totals, tuple[Real, Real, Complex]]:
        count = len(self._which) * self._has_moments
        totals = Totals(
            np.zeros_like(self._spectra),
            np.zeros(self._size, np.float32),
            np.zeros(self._slices.shape, np.complex64),
            np.zeros(self._slices.shape, np.float32),
        )
        columns, rows = (np.zeros((count, 4, length), np.float32) for length in self._size)
        return totals, (columns, rows, np.zeros_like(self._part.variation_weights))

    def _exposed(
        self, detector: Detector, expose: Expose
    ) -> Iterator[tuple[slice, Beams, Complex, Exposure, list[Real]]]:
        part, modes, slices = self._part, len(self._part.probe), len(self._slices)
        for chunk in chunks(len(self._which), self._size, _CHUNK_PIXELS // (modes * slices)):
            beams, count = self._beams(chunk), chunk.stop - chunk.start
            waves = self._scratch.waves(count, slices + 2, modes, self._size)
            light = np.empty((count, *self._size), np.float32)
            to_detector(self._optics, beams, self._slices, waves, light)
            exposure = expose(part, self._which[chunk])
            yield chunk, beams, waves, exposure, detector.stages(light, exposure)

    def _beams(self, chunk: slice) -> Beams:
        part, shifts = self._part, self._shifts[chunk]
        leaders, has_tilts = np.arange(len(shifts)), bool(part.beam_tilts.size)
        is_steady = not (has_tilts or part.beam_defocus.size or part.variation_weights.size)
        if is_steady and not self._has_moments:
            leaders[1:][(shifts[1:] == shifts[:-1]).all(axis=1)] = 0
            leaders = np.maximum.accumulate(leaders)
        factors = self._factors(chunk, 0), self._factors(chunk, 1)
        fluxes = np.square(part.beam_amplitudes[chunk], dtype=np.float32)
        given = (self._spectra, part.variation_weights[chunk], *factors, has_tilts, leaders)
        return Beams(*given, fluxes, self._corners[chunk])

    def _factors(self, chunk: slice, axis: int) -> Complex:
        """Those that the kernels will not read are left unset."""
        part, (frequencies, places) = self._part, self._axes[axis]
        factors = np.empty((chunk.stop - chunk.start, 4, len(places)), np.complex64)
        lags = np.outer(self._shifts[chunk, axis].astype("f4"), np.float32(2 * np.pi) * frequencies)
        curve = np.float32(np.pi) * frequencies**2
        # These two also make up for the transforms, which are not normalised.
        if self._optics.has_transfer:
            factors[:, STEADYING] = turned(lags) * np.float32(len(places) ** -0.5)
        if part.is_thick:
            factors[:, GAP] = turned(-part.slice_gap[axis] * curve) / len(places)
        if part.beam_defocus.size:
            lags += np.outer(part.beam_defocus[chunk, axis].astype("f4"), curve)
        if part.beam_tilts.size:
            factors[:, TILT] = turned(np.outer(part.beam_tilts[chunk, axis].astype("f4"), places))
        factors[:, SPECTRAL] = turned(-lags)
        return factors

    def _of_frames(self, columns: Real, rows: Real, weights: Complex) -> dict[str, Array]:
        if not self._has_moments:
            return {}
        along = []
        for moments, (frequencies, places) in zip((columns, rows), self._axes, strict=True):
            lags, curves = 2 * np.pi * frequencies, -np.pi * frequencies**2
            shift = (moments[:, STEADYING] - moments[:, SPECTRAL]) @ lags
            gap = moments[:, GAP] @ curves / prod(self._size)
            along.append([shift, moments[:, TILT] @ places, moments[:, SPECTRAL] @ curves, gap])
        positions, tilts, defocus, gaps = np.moveaxis(np.array(along, float), 0, -1)
        return {
            "positions": positions,
            "beam_tilts": tilts,
            "beam_defocus": defocus,
            "variation_weights": weights,
            "slice_gap": np.array(gaps.sum(axis=0) @ self._part.slice_gap),
        }
