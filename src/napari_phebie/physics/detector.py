"""From waves to counts, and how far those are from the counts that were measured."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

from napari_phebie.model.estimate import Estimate
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.namespace import AnyArray, namespace_of, squared_modulus


class DetectorEffect(Protocol):
    """An affine map of (frames, h, w) counts, whose linear part makes no counts of its own."""

    def apply(self, counts: AnyArray, estimate: Estimate) -> AnyArray: ...

    def adjoint(self, weights: AnyArray, estimate: Estimate) -> AnyArray:
        """Of the linear part."""


EFFECTS: list[Callable[[SolvingSettings], DetectorEffect | None]] = []
"""In the order in which they act. Each gives None where the settings leave it off."""


class Detector(NamedTuple):
    """With no effects, it is the paper's. NaN marks a pixel that was not measured."""

    effects: tuple[DetectorEffect, ...] = ()

    @classmethod
    def of(cls, settings: SolvingSettings) -> Self:
        return cls(tuple(filter(None, (make(settings) for make in EFFECTS))))

    def expected(self, waves: AnyArray, estimate: Estimate) -> AnyArray:
        """Counts, from (frames, modes, h, w) waves."""
        counts = namespace_of(waves).sum(squared_modulus(waves), axis=1)
        for effect in self.effects:
            counts = effect.apply(counts, estimate)
        return counts

    def residuals(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        """The cost is the sum of their squares."""
        xp = namespace_of(expected)
        return xp.where(xp.isnan(measured), 0.0, xp.sqrt(expected) - xp.sqrt(measured))

    def multiplier(self, expected: AnyArray, measured: AnyArray, estimate: Estimate) -> AnyArray:
        """The factor on the waves that takes them half a gradient down the cost.

        With no effects they then have the measured modulus, which is the paper's projection.
        """
        excess = self.residuals(expected, measured) / namespace_of(expected).sqrt(expected)
        for effect in reversed(self.effects):
            excess = effect.adjoint(excess, estimate)
        return 1 - excess[:, None, ...]
