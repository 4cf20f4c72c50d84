"""A factor exp(i phase) on the probe's far field.

It adds no freedom. But that phase shows only in what the specimen scatters, so under a weak
specimen its curvature is far below that of the amplitude, which a step for each pixel cannot see.
"""

import numpy as np

from napari_phebie.model.arrays import Array, intensity
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.warping import turned
from napari_phebie.physics.waves import from_far_field, to_far_field
from napari_phebie.terms.base import Term
from napari_phebie.terms.response import NUDGE
from napari_phebie.terms.sample import Sample

_LOOSEST_RAD = 0.3
"""A phase that the noise leaves less sure than this is not hurried along."""


class Wavefront(Term):
    unknown = "probe"

    @property
    def applies(self) -> bool:
        allowed, setup = self.setup.priors.probe_set, self.setup
        is_held = setup.settings.fix_probe or allowed.fixes_shift or allowed.fixes_scale
        return not (is_held or setup.scan.geometry.near_field)

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        """A pixel's phase shows in the light that is scattered to it, and in that from it."""
        beam = intensity(to_far_field(sample.estimate.probe))
        scattered = np.sqrt(sample.photons).var(axis=0)
        shares = scattered / (scattered.sum() + 1e-30) + beam / (beam.sum() + 1e-30)
        nudge = np.random.default_rng(0).choice(np.array([-NUDGE, NUDGE], np.float32), beam.shape)
        total = sample.distance_to(self.moved(sample.estimate, nudge)) / NUDGE**2
        self.learnt["curvature"] = total * shares + sample.noise / _LOOSEST_RAD**2 + 1e-20

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        waves, gradients = to_far_field(estimate.probe), to_far_field(slopes.gradients["probe"])
        return (waves.conj() * gradients).imag.sum(axis=0)

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        return gradient / self.learnt["curvature"]

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.moved(probe=from_far_field(to_far_field(estimate.probe) * turned(step)))


TERMS = [Wavefront]
