"""Unknowns that change from frame to frame."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Array, Indices, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.slopes import Slopes
from napari_phebie.terms.base import Term
from napari_phebie.terms.sample import SIGNIFICANT, Sample
from napari_phebie.terms.shrinkage import differ, evidence, weights_for


class PerFrame(Term, ABC):
    """Their spectrum in time has a Gaussian penalty, with a variance for each octave.

    So the data tell drift from jitter, and a jump finds room in every octave.
    """

    is_tested_by_gradient = True
    nudge: ClassVar[float]
    """A change that is small, yet far above rounding."""

    @abstractmethod
    def values(self, estimate: Estimate) -> Real:
        """(frames, columns)"""

    @abstractmethod
    def shifted(self, estimate: Estimate, change: Real) -> Estimate: ...

    def slope(self, slopes: Slopes) -> Real:
        gradient = slopes.gradients[self.unknown]
        return gradient.reshape(len(gradient), -1)

    def own_part(self, values: Real) -> Real:
        """What all frames share is the probe's."""
        return values - values.mean(axis=0)

    def penalised(self, values: Real) -> Real:
        """A projection on the part that the penalty is about."""
        return values

    def shares(self, estimate: Estimate) -> Real:
        """How each frame's curvature compares with the others'."""
        return self.setup.scan.statistics.counts[:, None]

    def removed(self, estimate: Estimate) -> Estimate:
        return self.shifted(estimate, -self.penalised(self.own_part(self.values(estimate))))

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        self.measure(sample)
        free = -self._spectrum(self.slope(slopes)) / self._curvature
        weights = weights_for(free, self._curvature, sample.noise, _octaves(free))
        return evidence(free, self._curvature, sample.noise, weights) - SIGNIFICANT * sample.noise

    def measure(self, sample: Sample) -> None:
        estimate = self.started(sample.estimate)
        signs = np.random.default_rng(0).choice((-1.0, 1.0), self.values(estimate).shape)
        distance = sample.distance_to(self.shifted(estimate, self.nudge * signs))
        self.learnt["curvature"] = np.array(distance / (self.nudge**2 * signs.size) + 1e-30)
        shares = self.shares(estimate)
        self.learnt["scales"] = (
            0.1 + 0.9 * shares / (shares[~estimate.left_out].mean() + 1e-30)
        ) ** -0.5

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        free = self._spectrum(self.values(sample.estimate) - self.slope(slopes) / self._curvature)
        new = weights_for(free, self._curvature, sample.noise, _octaves(free))
        old = self.learnt.get("weights")
        if old is None or old.shape != new.shape or differ(self._curvature, old, new):
            self.learnt["weights"] = new

    def cost(self, estimate: Estimate) -> float:
        return float(np.square(self.whitened(self.values(estimate))).sum())

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        pull = _in_time(self.learnt["weights"] * self._spectrum(self.values(estimate)))
        return self.own_part(self.slope(slopes) + self.penalised(pull))

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        dim = self.learnt["scales"]
        spectrum = fft.dct(dim * gradient, axis=0, norm="ortho")
        return self.own_part(dim * _in_time(spectrum / (self._curvature + self.learnt["weights"])))

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return self.shifted(estimate, step.astype(float))

    def whitened(self, values: Real) -> Real:
        """Their squares sum to the penalty."""
        return np.sqrt(self.learnt["weights"]) * self._spectrum(values)

    @property
    def _curvature(self) -> float:
        return float(self.learnt["curvature"])

    def _spectrum(self, values: Real) -> Real:
        return fft.dct(self.penalised(self.own_part(values)), axis=0, norm="ortho")


def _in_time(spectrum: Real) -> Real:
    return fft.idct(spectrum, axis=0, norm="ortho")


def _octaves(spectrum: Real) -> Indices:
    octaves = np.log2(np.arange(len(spectrum)).clip(2)).astype(np.intp)
    return np.broadcast_to(octaves[:, None], spectrum.shape)
