"""A beam whose shape changes in any way: each frame mixes its probe from a few."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Real, centred_axes, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.slopes import Slopes
from napari_phebie.model.timeline import Timeline
from napari_phebie.physics.drift import drift_of
from napari_phebie.physics.waves import filtered, frequencies
from napari_phebie.terms.base import Term
from napari_phebie.terms.per_frame import PerFrame
from napari_phebie.terms.sample import Sample

_UNASKED = 3
"""Variations: as many as the ways in which a beam can point and be focused."""
_SLIGHT_PERCENT = 5
_ABSURD = 0.35
"""Of the beam's amplitude, RMS. From one extreme to the other it is then another beam."""


class Eigenprobes(PerFrame):
    """Each frame's weights."""

    setting, cause, unknown, nudge = "varying_probe", "varying-beam", "variation_weights", 0.01
    adds_waves, is_tested_by_gradient = True, False
    worth_in_trial = 0.4  # They take up a little of any flaw, and would hide it.

    @property
    def applies(self) -> bool:
        return not (self.setup.settings.fix_probe or self.setup.shared)

    def choice(self, estimate: Estimate) -> int:
        return len(estimate.probe_variations) + 1

    def started(self, estimate: Estimate) -> Estimate:
        if len(estimate.probe_variations):
            return estimate
        count = self.setup.settings.basis_probes - 1 or _UNASKED
        variations = self.setup.priors.probe_set.confined(
            likely_variations(estimate.probe[0], count)
        )
        weights = np.zeros((len(estimate.positions), count), np.complex64)
        return estimate.moved(probe_variations=variations, variation_weights=weights)

    def removed(self, estimate: Estimate) -> Estimate:
        none = np.zeros((0, 0, 0), np.complex64)
        return estimate.moved(
            probe_variations=none, variation_weights=np.zeros((0, 0), np.complex64)
        )

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        return 0.0

    def values(self, estimate: Estimate) -> Real:
        return estimate.variation_weights.view(np.float32)

    def slope(self, slopes: Slopes) -> Real:
        return np.ascontiguousarray(slopes.gradients[self.unknown], np.complex64).view(np.float32)

    def shifted(self, estimate: Estimate, change: Real) -> Estimate:
        more = np.ascontiguousarray(change, np.float32).view(np.complex64)
        return estimate.moved(variation_weights=estimate.variation_weights + more)

    def is_absurd(self, result: Result) -> bool:
        return bool(drift_of(result).shape[~result.left_out].std() > _ABSURD)

    @classmethod
    def timeline(cls, result: Result) -> Timeline | None:
        if not (shape := drift_of(result).shape).any():
            return None
        return Timeline.of("Beam shape", "%", 100 * shape, result.left_out)

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        """`Focus` and `Pointing` report as much of the change as they can explain."""
        if (timeline := cls.timeline(result)) and timeline.span > _SLIGHT_PERCENT:
            text = f"The beam changed its shape or its place, by {timeline.amount} of its amplitude"
            yield Finding(
                cls.cause, f"{text}; fitted. Look for a drift of the optics or the slits."
            )


class EigenprobeShapes(Term):
    setting, unknown = "varying_probe", "probe_variations"

    @property
    def applies(self) -> bool:
        return Eigenprobes(self.setup).applies

    @property
    def is_likely(self) -> bool:
        return False

    def choice(self, estimate: Estimate) -> int:
        return len(estimate.probe_variations) + 1

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        """Each keeps its length, or it would grow so that its weights could dodge their penalty."""
        confined = self.setup.priors.probe_set.confined(slopes.gradients[self.unknown])
        return _across(confined, estimate.probe_variations)

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        usage = np.mean(abs(estimate.variation_weights) ** 2, axis=0)
        curvature = slopes.curvatures["probe"] + 0.01 * slopes.curvatures["probe"].max()
        steps = gradient / (curvature * (usage + usage.mean() + 1e-5)[:, None, None])
        return _across(steps, estimate.probe_variations)

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        old = estimate.probe_variations
        new = old + step
        lengths = [np.linalg.norm(one, axis=(1, 2), keepdims=True) for one in (old, new)]
        return estimate.moved(probe_variations=new * (lengths[0] / lengths[1]))


def _across(changes: Complex, waves: Complex) -> Complex:
    along = (waves.conj() * changes).real.sum(axis=(1, 2)) / np.square(abs(waves)).sum(axis=(1, 2))
    return changes - along[:, None, None] * waves


def likely_variations(probe: Complex, count: int) -> Complex:
    """Orthogonal mixtures of what a change of focus, pointing or place adds to a probe."""
    (rows, columns), (down, right) = centred_axes(size_of(probe)), frequencies(size_of(probe))
    changes = [filtered(probe, down**2 + right**2), probe * rows, probe * columns]
    changes += [filtered(probe, along + 0 * (down + right)) for along in (down, right)]
    units = np.array([(one / np.sqrt(power(one) + 1e-30)).ravel() for one in changes])
    rng = np.random.default_rng(0)
    mixing = np.eye(count, len(units)) + 0.3 * rng.normal(size=(count, len(units)))
    mixtures = mixing @ units + 0.01 * rng.normal(size=(count, probe.size)) * units[0]
    basis = np.linalg.qr(np.vstack([probe.ravel(), mixtures]).T)[0].T[1:]
    return (basis.reshape(count, *probe.shape) * np.sqrt(power(probe))).astype(np.complex64)


TERMS = [Eigenprobes, EigenprobeShapes]
