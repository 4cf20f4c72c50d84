"""Pixels that differ in their sensitivity."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.effects import Effect, Exposure
from napari_phebie.physics.namespace import AnyArray
from napari_phebie.terms.response import Response
from napari_phebie.terms.sample import SIGNIFICANT, Sample
from napari_phebie.terms.shrinkage import differ, evidence, weights_for

_SLIGHT, _ABSURD, _FEW = 0.005, 0.3, 4
_COARSE_PX = 3


class Sensitivity(Effect):
    name, place = "flat_field", 1.5

    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return counts * self.value(counts, exposure)

    def adjoint(self, weights: AnyArray, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return self.apply(weights, exposure)

    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return counts


class FlatField(Response):
    """The logarithms have a Gaussian penalty."""

    setting, cause, effect = "fit_flat_field", "flat-field", Sensitivity()
    is_tested_by_gradient = True

    def first_value(self) -> Array:
        return np.ones(self.setup.scan.frame_size, np.float32)

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        self.measure(sample)
        free, weights = self._free(sample, slopes)
        return (
            evidence(free, self.learnt["curvature"], sample.noise, weights)
            - SIGNIFICANT * sample.noise
        )

    def measure(self, sample: Sample) -> None:
        """A pixel that never read a photon may yet expect some."""
        scan = self.setup.scan
        light = np.maximum(scan.statistics.mean_frame, sample.photons.mean(axis=0))
        self.learnt["curvature"] = np.nan_to_num(light) * len(scan) / 4 + 1e-20

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        old, new = self.learnt.get("weight"), self._free(sample, slopes)[1].mean()
        if old is None or differ(self.learnt["curvature"], old, new):
            self.learnt["weight"] = np.array(new)

    def cost(self, estimate: Estimate) -> float:
        return float(
            self.learnt["weight"] * np.square(np.log(self.value(estimate)), dtype=float).sum()
        )

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        factors = self.value(estimate)
        return factors * slopes.gradients[self.unknown] + self.learnt["weight"] * np.log(factors)

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        """Only its detail moves. A smooth change fits just like a sharper or a softer object."""
        scales = (self.learnt["curvature"] + self.learnt["weight"]) ** -0.5
        return scales * _detail(_detail(scales * gradient))

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return self.effect.with_value(estimate, self.value(estimate) * np.exp(step))

    def _free(self, sample: Sample, slopes: Slopes) -> tuple[Real, Real]:
        factors, curvatures = self.value(sample.estimate), self.learnt["curvature"]
        free = np.log(factors) - factors * slopes.gradients[self.unknown] / curvatures
        return free, weights_for(free, curvatures, sample.noise, np.zeros(free.shape, np.intp))

    def is_absurd(self, result: Result) -> bool:
        return bool(np.median(abs(np.log(self.value(result)))) > _ABSURD)

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        factors = cls.effect.value_in(result)
        if factors is None or not (shares := _variances(factors, examined.scan)).sum() > _SLIGHT**2:
            return
        text = (
            f"The lit pixels differ by {shares.sum() ** 0.5:.1%} RMS in their sensitivity; fitted."
        )
        if np.sort(shares, axis=None)[-_FEW:].sum() > shares.sum() / 2:
            yield Finding("pixels", "A few pixels read far more or less than they should; fitted.")
        else:
            yield Finding(cls.cause, text)


def _variances(factors: Real, scan: Scan) -> Real:
    """What each pixel adds to that of the logarithms, by the light that it gets."""
    light = np.nan_to_num(scan.statistics.mean_frame)
    return np.log(factors) ** 2 * light / light.sum()


def _detail(image: Array) -> Array:
    return image - ndimage.gaussian_filter(image, _COARSE_PX)


TERMS = [FlatField]
