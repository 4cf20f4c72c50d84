"""From waves to counts, and how far those are from the counts that were measured."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

from napari_phebie.model.estimate import Estimate
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.blur import Blur
from napari_phebie.physics.likelihoods import LIKELIHOODS, Amplitude, Likelihood, target
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of, squared_modulus


class DetectorEffect(Protocol):
    """An affine map of (frames, h, w) counts, whose linear part makes no counts of its own."""

    def apply(self, counts: AnyArray, estimate: Estimate) -> AnyArray: ...

    def adjoint(self, weights: AnyArray, estimate: Estimate) -> AnyArray:
        """Of the linear part."""


class Background:
    def apply(self, counts: AnyArray, estimate: Estimate) -> AnyArray:
        return counts + beside(counts, estimate.background)

    def adjoint(self, weights: AnyArray, estimate: Estimate) -> AnyArray:
        return weights


EFFECTS: list[Callable[[SolvingSettings], DetectorEffect | None]] = [
    lambda settings: Blur() if settings.detector_blur else None,
    lambda settings: Background() if settings.background else None,
]
"""In the order in which they act. Each gives None where the settings leave it off."""


class Detector(NamedTuple):
    """By default, the paper's. What was measured comes as `Examined.measured` describes."""

    effects: tuple[DetectorEffect, ...] = ()
    likelihood: Likelihood = LIKELIHOODS["amplitude"]
    read_variance: float = 0.0
    """In photons squared. Added to both counts, it gives them the variance of photons alone."""

    @classmethod
    def of(cls, settings: SolvingSettings, read_variance: float = 0.0) -> Self:
        effects = tuple(filter(None, (make(settings) for make in EFFECTS)))
        return cls(effects, LIKELIHOODS[settings.likelihood], read_variance)

    @property
    def is_ideal(self) -> bool:
        return isinstance(self.likelihood, Amplitude) and not (self.effects or self.read_variance)

    @property
    def by_amplitudes(self) -> "Detector":
        """For sweeps, which start far from a fit. There the Poisson step overshoots."""
        return self._replace(likelihood=LIKELIHOODS["amplitude"])

    def has(self, kind: type) -> bool:
        return any(isinstance(effect, kind) for effect in self.effects)

    def expected(self, waves: AnyArray, estimate: Estimate) -> AnyArray:
        """Photons, from (frames, modes, h, w) waves."""
        counts = namespace_of(waves).sum(squared_modulus(waves), axis=1)
        for effect in self.effects:
            counts = effect.apply(counts, estimate)
        return counts

    def residuals(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        """Of the amplitudes, whatever the likelihood. The misfit is the sum of their squares."""
        expected = expected + self.read_variance
        return expected**0.5 - target(expected, measured) ** 0.5

    def cost(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        return self.likelihood.cost(expected + self.read_variance, measured)

    def slope(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        return self.likelihood.slope(expected + self.read_variance, measured)

    def multiplier(self, expected: AnyArray, measured: AnyArray, estimate: Estimate) -> AnyArray:
        """The factor on the waves that takes them half a gradient down the cost.

        For the ideal detector they then have the measured modulus: the paper's projection.
        """
        slope = self.slope(expected, measured)
        for effect in reversed(self.effects):
            slope = effect.adjoint(slope, estimate)
        return 1 - slope[:, None, ...]
