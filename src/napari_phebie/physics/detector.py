"""From waves to counts, and how far those are from the counts that were measured."""

from collections.abc import Container
from typing import NamedTuple

from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.blur import Blur
from napari_phebie.physics.effects import Background, Effect, Exposure
from napari_phebie.physics.likelihoods import LIKELIHOODS, Amplitude, Likelihood, target
from napari_phebie.physics.namespace import AnyArray


class Detector(NamedTuple):
    """By default, the paper's. What was measured comes as `Examined.measured` describes."""

    effects: tuple[Effect, ...] = (Blur(), Background())
    """In the order in which they act. Each does so only where an estimate holds its unknown."""
    likelihood: Likelihood = LIKELIHOODS["amplitude"]
    read_variance: float = 0.0
    """In photons squared. Added to both counts, it gives them the variance of photons alone."""

    def acting_in(self, estimate: Estimate) -> list[Effect]:
        return [effect for effect in self.effects if effect.value_in(estimate) is not None]

    def is_ideal_for(self, estimate: Estimate) -> bool:
        is_plain = isinstance(self.likelihood, Amplitude) and not self.read_variance
        return is_plain and not self.acting_in(estimate)

    @property
    def by_amplitudes(self) -> "Detector":
        """For sweeps, which start far from a fit. There the Poisson step overshoots."""
        return self._replace(likelihood=LIKELIHOODS["amplitude"])

    def stages(self, light: AnyArray, exposure: Exposure) -> list[AnyArray]:
        """What each effect is given, and at last the photons that are expected."""
        stages = [light]
        for effect in self.acting_in(exposure.estimate):
            stages.append(effect.apply(stages[-1], exposure))
        return stages

    def residuals(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        """Of the amplitudes, whatever the likelihood. The misfit is the sum of their squares."""
        expected = expected + self.read_variance
        return expected**0.5 - target(expected, measured) ** 0.5

    def cost(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        return self.likelihood.cost(expected + self.read_variance, measured)

    def slope(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        return self.likelihood.slope(expected + self.read_variance, measured)

    def pulled_back(
        self,
        slope: AnyArray,
        stages: list[AnyArray],
        exposure: Exposure,
        wanted: Container[str] = (),
    ) -> tuple[AnyArray, dict[str, AnyArray]]:
        """From a cost's slope in the last stage: that in the first, and the effects' gradients."""
        gradients = {}
        acting = zip(self.acting_in(exposure.estimate), stages, strict=False)
        for effect, counts in reversed(list(acting)):
            if effect.name in wanted:
                gradients[effect.name] = effect.gradient(slope, counts, exposure)
            slope = effect.adjoint(slope, counts, exposure)
        return slope, gradients
