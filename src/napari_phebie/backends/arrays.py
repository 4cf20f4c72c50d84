"""The passes in plain array code, on `physics`. Slow, but it runs whatever that can express."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.base import PROJECT, Backend, Regime, Rule, Slope, Steps, Sums
from napari_phebie.model.arrays import SMALL_CHUNK_PIXELS, Indices, chunks
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import without_strikes
from napari_phebie.model.scan import Frames
from napari_phebie.physics.blur import Blur
from napari_phebie.physics.detector import Detector
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.illumination import illuminate, illuminate_adjoint
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of, squared_modulus
from napari_phebie.physics.placement import Placement, nearest_pixels
from napari_phebie.physics.priors import Priors
from napari_phebie.physics.transmission import add_windows, windows

_NUDGE = 1e-17  # Gives a wave of exactly 0 a phase to keep; the paper allows any.


class _Lit(NamedTuple):
    """A few frames, each with the two factors of its exit wave."""

    which: Indices
    estimate: Estimate
    placement: Placement
    beams: AnyArray
    windows: AnyArray


class ArrayBackend(Backend):
    """`xp` is the array library to work in. Estimates come, and sums go, as NumPy arrays."""

    def __init__(self, frames: Frames, model: ForwardModel, regime: Regime, xp: Any = np) -> None:
        super().__init__(frames, model, regime)
        self._xp = xp
        self._stored: dict[int, AnyArray] = {}
        self._made_from: Estimate | None = None

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums:
        if rule != PROJECT and not self.regime.keeps_exit_waves:
            raise NotImplementedError("this rule depends on stored exit waves")
        total, estimate = Sums.zeros(estimate), self._taken_in(estimate)
        for lit in self._chunks(estimate):
            total.add(self._update(lit, rule), lit.which)
        self._made_from = estimate
        return total

    def _update(self, lit: _Lit, rule: Rule) -> Sums:
        xp, v, old = self._xp, lit.beams * lit.windows, self._exit_waves(lit)
        columns: dict[int, AnyArray] = {}
        z, background = old, xp.zeros(self.size, dtype=xp.float32)
        if rule.projected:
            projected = self._projected(lit, rule.inner_model * v + rule.inner_keep * old)
            z = rule.keep * old + rule.model * v + rule.projected * projected
            columns, background = self._scores(lit, v)
        if self.regime.keeps_exit_waves:
            self._stored[lit.which[0]] = z
        columns = {base.OBJECTIVE: _norms(v - z), base.STEP: _norms(z - old)} | columns
        if self.regime.refining:
            columns |= self._position_slopes(lit, v - z)
        table = np.zeros((len(lit.which), base.COLUMNS))
        for column, values in columns.items():
            table[:, column] = np.asarray(values)
        table[lit.estimate.left_out, base.OBJECTIVE] = 0
        residuals, amplitudes = xp.conj(lit.windows) * (v - z), lit.estimate.beam_amplitudes
        gradients = illuminate_adjoint(residuals, lit.estimate, lit.placement.shifts)
        squares = beside(v, np.square(amplitudes, dtype=np.float32)[:, None, None, None])
        curvature = xp.sum(squares * squared_modulus(lit.windows), axis=(0, 1))
        probe, variations, weights = map(np.asarray, gradients)
        slope = Slope(probe, np.asarray(curvature))
        return Sums(slope, table, np.asarray(background), variations, weights)

    def object_slope(self, estimate: Estimate) -> Slope:
        xp, estimate = self._xp, self._taken_in(estimate)
        gradient = xp.zeros_like(estimate.object)
        curvature = xp.zeros_like(estimate.object, dtype=xp.float32)
        for lit in self._chunks(estimate):
            residuals = lit.beams * lit.windows - self._exit_waves(lit)
            add_windows(gradient, xp.conj(lit.beams) * residuals, lit.placement.corners)
            add_windows(curvature, squared_modulus(lit.beams), lit.placement.corners)
        return Slope(np.asarray(gradient), np.asarray(curvature))

    def sweep(self, estimate: Estimate, order: Indices, steps: Steps, priors: Priors) -> Estimate:
        xp = self._xp
        steady = np.zeros_like(estimate.variation_weights)
        now = estimate.moved(positions=nearest_pixels(estimate.positions), variation_weights=steady)
        now = self._taken_in(now)
        probe, obj = now.probe, xp.asarray(now.object, copy=True)
        for frame in order[~estimate.left_out[order]]:
            lit = self._lit(now.moved(probe=probe, object=obj), np.array([frame]))
            v = lit.beams * lit.windows
            change = (self._projected(lit, v, self.model.detector.by_amplitudes) - v) / float(
                estimate.beam_amplitudes[frame]
            )
            along = _preconditioned(probe[None, ...], steps.object_step, steps.object_mix)
            add_windows(obj, along * change, lit.placement.corners)
            obj = priors.object_set.prox(obj)
            if steps.probe_step:
                along = _preconditioned(lit.windows, steps.probe_step, steps.probe_mix)
                probe = priors.probe_set.prox(probe + (along * change)[0, ...])
        return estimate.moved(probe=np.asarray(probe), object=np.asarray(obj))

    def close(self) -> None:
        self._stored, self._made_from = {}, None

    def _taken_in(self, estimate: Estimate) -> Estimate:
        xp = self._xp
        probe, obj = (xp.asarray(a, dtype=xp.complex64) for a in (estimate.probe, estimate.object))
        return estimate.moved(probe=probe, object=obj)

    def _chunks(self, estimate: Estimate) -> Iterator[_Lit]:
        for chunk in chunks(len(estimate.positions), self.size, SMALL_CHUNK_PIXELS):
            yield self._lit(estimate, np.arange(chunk.start, chunk.stop))

    def _lit(self, estimate: Estimate, which: Indices) -> _Lit:
        part = estimate.of_frames(which)
        corners, shifts = placement = self.place(part.positions)
        beams = illuminate(part, shifts)
        return _Lit(which, part, placement, beams, windows(part.object, corners, self.size))

    def _exit_waves(self, lit: _Lit) -> AnyArray:
        if self._made_from is None:
            return self._xp.zeros_like(lit.beams)
        if self.regime.keeps_exit_waves:
            return self._stored[lit.which[0]]
        then = self._lit(self._made_from, lit.which)
        return self._projected(then, then.beams * then.windows)

    def _at_detector(self, lit: _Lit, waves: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        """The waves there, the counts that they give, and those that were measured."""
        arrived = self.model.propagator.forward(waves, lit.placement.shifts) + _NUDGE
        expected = self.model.detector.expected(arrived, lit.estimate)
        measured = without_strikes(self.frames[lit.which], lit.estimate.struck_pixels)
        return arrived, expected, beside(waves, measured)

    def _projected(self, lit: _Lit, waves: AnyArray, detector: Detector | None = None) -> AnyArray:
        """The paper's P_Z."""
        arrived, expected, measured = self._at_detector(lit, waves)
        fitted = arrived * (detector or self.model.detector).multiplier(
            expected, measured, lit.estimate
        )
        projected = self.model.propagator.adjoint(fitted, lit.placement.shifts)
        left_out = beside(waves, lit.estimate.left_out[:, None, None, None])
        return self._xp.where(left_out, waves, projected)

    def _scores(self, lit: _Lit, v: AnyArray) -> tuple[dict[int, AnyArray], AnyArray]:
        """The table's columns that come from the detector, and the background's gradient."""
        xp, detector = self._xp, self.model.detector
        arrived, expected, measured = self._at_detector(lit, v)
        residuals, slope = (
            detector.residuals(expected, measured),
            detector.slope(expected, measured),
        )
        excess = 1 - detector.multiplier(expected, measured, lit.estimate)
        columns = {
            base.MISFIT: _by_frame(residuals**2),
            base.ABSOLUTE: _by_frame(xp.abs(residuals)),
            base.COUNTS: _by_frame(xp.where(xp.isnan(measured), 0.0, expected)),
            base.GRADIENT_GAIN: _by_frame(excess * squared_modulus(arrived)),
        }
        if detector.is_ideal:
            return columns, xp.zeros(self.size, dtype=xp.float32)
        columns[base.OBJECTIVE] = _by_frame(detector.cost(expected, measured))
        for blur in (effect for effect in detector.effects if isinstance(effect, Blur)):
            change = blur.derivative(xp.sum(squared_modulus(arrived), axis=1), lit.estimate)
            columns[base.GRADIENT_BLUR] = _by_frame(slope * change) / 2
            variance = expected + detector.read_variance
            columns[base.CURVATURE_BLUR] = _by_frame(change**2 / variance) / 4
        left_out = beside(v, lit.estimate.left_out[:, None, None])
        return columns, xp.sum(xp.where(left_out, 0.0, slope), axis=0)

    def _position_slopes(self, lit: _Lit, residuals: AnyArray) -> dict[int, AnyArray]:
        """By central differences of the object, with the Gauss-Newton curvature."""
        xp, obj, corners, columns = self._xp, lit.estimate.object, lit.placement.corners, {}
        for axis, pixel in enumerate(np.eye(2, dtype=int)):
            ahead, behind = (windows(obj, corners + by, self.size) for by in (pixel, -pixel))
            derivative = lit.beams * (ahead - behind) / 2
            columns[base.GRADIENT_ROW + axis] = _by_frame(xp.real(xp.conj(derivative) * residuals))
            columns[base.CURVATURE_ROW + axis] = _norms(derivative)
        return columns


def _preconditioned(other: AnyArray, step: float, mix: float) -> AnyArray:
    """The factor on z - v that `Steps` describes."""
    xp = namespace_of(other)
    brightness = xp.sum(squared_modulus(other), axis=1, keepdims=True)
    floor = mix * max(float(xp.max(brightness)), 1e-30)
    return xp.conj(other) * (step / ((1 - mix) * brightness + floor))


def _by_frame(values: AnyArray) -> AnyArray:
    return namespace_of(values).sum(values, axis=tuple(range(1, values.ndim)))


def _norms(waves: AnyArray) -> AnyArray:
    """Squared, one a frame."""
    return _by_frame(squared_modulus(waves))
