"""Terms whose unknown is that of an effect of the detector."""

from typing import ClassVar

import numpy as np

from napari_phebie.model.arrays import Array
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.result import Result
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.effects import Effect
from napari_phebie.terms.base import Term
from napari_phebie.terms.sample import Sample

NUDGE = 0.03
"""Of an unknown's usual size, to measure a curvature by."""


class Response(Term):
    """By default, one number within bounds. A subclass need only say what it is."""

    effect: ClassVar[Effect]
    bounds: ClassVar[tuple[float, float]] = (0.0, 1.0)
    usual: ClassVar[float]
    """A slight value, from which it starts."""

    def __init_subclass__(cls) -> None:
        cls.unknown = cls.effect.name

    def first_value(self) -> Array:
        return np.array(self.usual * self.unit)

    @property
    def unit(self) -> float:
        """Of `usual` and `bounds`."""
        return 1.0

    def value(self, estimate: Estimate) -> Array:
        value = self.effect.value_in(estimate)
        return self.first_value() if value is None else value

    def started(self, estimate: Estimate) -> Estimate:
        return self.effect.with_value(estimate, self.value(estimate))

    def removed(self, estimate: Estimate) -> Estimate:
        return self.effect.with_value(estimate, None)

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        return sample.promise_of(self.started(sample.estimate))

    def measure(self, sample: Sample) -> None:
        nudge, value = NUDGE * self.usual * self.unit, self.value(sample.estimate)
        distance = sample.distance_to(self.effect.with_value(sample.estimate, value + nudge))
        self.learnt["curvature"] = np.array(distance / nudge**2 + 1e-30)

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        self.measure(sample)  # It changes with the value.

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        value, gradient = self.value(estimate), np.atleast_1d(slopes.gradients[self.unknown])
        return gradient * (self._bounded(value - np.sign(gradient)) != value)

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        return gradient / self.learnt["curvature"]

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return self.effect.with_value(
            estimate, self._bounded(self.value(estimate) + float(step[0]))
        )

    def is_absurd(self, result: Result) -> bool:
        value = self.value(result)
        return bool(not value.ndim and value >= 0.99 * self.bounds[1] * self.unit)

    def _bounded(self, value: Array) -> Array:
        return np.array(np.clip(value, *np.multiply(self.bounds, self.unit)))
