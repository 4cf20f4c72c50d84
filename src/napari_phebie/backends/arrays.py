"""The passes in plain array code, on `physics`. Slow, but it runs whatever that can express."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.base import PROJECT, Backend, Regime, Rule, Slope, Steps, Sums
from napari_phebie.model.arrays import SMALL_CHUNK_PIXELS, Indices, chunks
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Frames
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
        xp, estimate = self._xp, self._taken_in(estimate)
        gradient, curvature = xp.zeros_like(estimate.probe), xp.zeros(self.size, dtype=xp.float32)
        table = np.zeros((len(estimate.positions), base.COLUMNS))
        for lit in self._chunks(estimate):
            v, old = lit.beams * lit.windows, self._exit_waves(lit)
            z, columns = self._apply(rule, lit, v, old) if rule.projected else (old, {})
            if self.regime.keeps_exit_waves:
                self._stored[lit.which[0]] = z
            columns[base.OBJECTIVE] = columns.get(base.OBJECTIVE, 0) + _norms(v - z)
            columns[base.STEP] = _norms(z - old)
            if self.regime.refining:
                columns |= self._position_slopes(lit, v - z)
            for column, values in columns.items():
                table[lit.which, column] = np.asarray(values)
            shifts, amplitudes = lit.placement.shifts, lit.estimate.beam_amplitudes
            gradient += illuminate_adjoint(xp.conj(lit.windows) * (v - z), shifts, amplitudes)
            weights = beside(v, np.square(amplitudes, dtype=np.float32)[:, None, None, None])
            curvature += xp.sum(weights * squared_modulus(lit.windows), axis=(0, 1))
        self._made_from = estimate
        return Sums(Slope(np.asarray(gradient), np.asarray(curvature)), table)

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
        now = self._taken_in(estimate.moved(positions=nearest_pixels(estimate.positions)))
        probe, obj = now.probe, xp.asarray(now.object, copy=True)
        for frame in order:
            lit = self._lit(now.moved(probe=probe, object=obj), np.array([frame]))
            v = lit.beams * lit.windows
            change = (self._projected(lit, v) - v) / float(estimate.beam_amplitudes[frame])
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
        beams = illuminate(part.probe, shifts, part.beam_amplitudes)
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
        return arrived, expected, beside(waves, self.frames[lit.which])

    def _projected(self, lit: _Lit, waves: AnyArray) -> AnyArray:
        """The paper's P_Z."""
        arrived, expected, measured = self._at_detector(lit, waves)
        fitted = arrived * self.model.detector.multiplier(expected, measured, lit.estimate)
        return self.model.propagator.adjoint(fitted, lit.placement.shifts)

    def _apply(
        self, rule: Rule, lit: _Lit, v: AnyArray, z: AnyArray
    ) -> tuple[AnyArray, dict[int, AnyArray]]:
        """The new z, and the table's columns that come from the detector."""
        xp, detector = self._xp, self.model.detector
        _, expected, measured = self._at_detector(lit, v)
        residuals = detector.residuals(expected, measured)
        columns = {
            base.MISFIT: _by_frame(residuals**2),
            base.ABSOLUTE: _by_frame(xp.abs(residuals)),
            base.COUNTS: _by_frame(xp.where(xp.isnan(measured), 0.0, expected)),
        }
        inner = rule.inner_model * v + rule.inner_keep * z
        projected = self._projected(lit, inner)
        if detector.effects:  # The data term: the part of the cost that the coupling leaves out.
            cost = _by_frame(detector.residuals(*self._at_detector(lit, inner)[1:]) ** 2)
            columns[base.OBJECTIVE] = cost - _norms(inner - projected)
        return rule.keep * z + rule.model * v + rule.projected * projected, columns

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
