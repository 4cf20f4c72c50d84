"""The probe and the object themselves, in PHeBIE-II's metric."""

from typing import ClassVar, NamedTuple

import numpy as np

from napari_phebie.model.arrays import Array, Real, intensity
from napari_phebie.model.estimate import Estimate, typical_dose
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.lipschitz import in_blocks, of_slices_together
from napari_phebie.physics.priors import Penalty
from napari_phebie.terms.base import Term
from napari_phebie.terms.sample import Sample

_SCARCE = 0.04
"""Of the typical dose. Better-lit pixels are not drawn toward empty space."""
_NOISES = 12
"""The pull is as strong as the misfit of so many pixels, so it yields to any real evidence."""


class _Wave(Term):
    eta: ClassVar[str]
    caution: ClassVar[str]
    """The settings of its floor on L, and of its alpha."""

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        """Within a set, it is what leads to PHeBIE's projected step, and so is 0 at the best."""
        gradient, allowed = slopes.gradients[self.unknown], self.setup.priors.sets[self.unknown]
        if not (allowed.fixes_shift or allowed.fixes_scale):
            return gradient
        value, lipschitz = self.value(estimate), self.lipschitz(estimate, slopes)
        return (value - allowed.prox(value - gradient / lipschitz)) * lipschitz

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        return gradient * (1 / self.lipschitz(estimate, slopes))

    def value(self, estimate: Estimate) -> Array:
        return estimate.specimen if self.unknown == "object" else estimate.probe

    def lipschitz(self, estimate: Estimate, slopes: Slopes) -> Real:
        settings, curvature = self.setup.settings, slopes.curvatures[self.unknown]
        if curvature.ndim == 3:
            curvature = of_slices_together(curvature, estimate.slices)
        floor = max(getattr(settings, self.eta) * float(curvature.max()), 1e-30)
        return getattr(settings, self.caution) * np.maximum(
            in_blocks(curvature, settings.block_size), floor
        )


class Probe(_Wave):
    unknown, eta, caution = "probe", "eta_probe", "alpha"

    @property
    def applies(self) -> bool:
        return not self.setup.settings.fix_probe

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.moved(probe=estimate.probe + step)


class NearEmpty(NamedTuple):
    """sum weights × |object - 1|²"""

    weights: Real

    def cost(self, estimate: Estimate) -> float:
        return float((self.weights * intensity(estimate.specimen - 1)).sum(dtype=float))

    def slope(self, block: str, estimate: Estimate) -> tuple[Array, Array] | None:
        return (self.weights * (estimate.specimen - 1), self.weights) if block == "object" else None


class Specimen(_Wave):
    """Its rim is kept near empty space, where there is too little light to tell otherwise."""

    unknown, eta, caution = "object", "eta_object", "beta"

    @property
    def penalties(self) -> tuple[Penalty, ...]:
        rim = [NearEmpty(self.learnt["rim"])] if "rim" in self.learnt else []
        return (*self.setup.priors.penalties, *rim)

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        """The weights only ever fall, which cannot raise the objective."""
        dose = slopes.curvatures["object"].reshape(-1, *sample.estimate.object.shape)[0]
        scarce = max(_SCARCE * typical_dose(dose), 1e-30)
        weights = min(_NOISES * sample.misfit, scarce) * np.maximum(1 - dose / scarce, 0)
        if (support := self.setup.priors.object_set.support) is not None:
            weights = weights * support
        is_new = "rim" not in self.learnt or self.learnt["rim"].shape != weights.shape
        self.learnt["rim"] = weights if is_new else np.minimum(self.learnt["rim"], weights)

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.with_specimen(estimate.specimen + step)


TERMS = [Probe, Specimen]
