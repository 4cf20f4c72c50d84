"""The strength of the prior that smooths the object's noise and keeps its edges."""

import numpy as np

from napari_phebie.model.estimate import Estimate
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.smoothing import Smoothing
from napari_phebie.terms.base import Term
from napari_phebie.terms.sample import Sample
from napari_phebie.terms.shrinkage import is_far

_STRONGEST = 0.25
"""In units of the noise. Steps that are smaller than the noise say nothing of their own size."""


class Strength(Term):
    setting = "smoothing"

    def asked(self, settings: SolvingSettings) -> bool | None:
        return settings.smoothing == "auto"

    def retuned(self, estimate: Estimate, sample: Sample) -> Estimate:
        """Steps between pixels are taken to be exponential, with the median that they have now."""
        noise = 4 * sample.white_noise
        steps = Smoothing(self.setup.scan.area_a_frame_px).steps(estimate)
        usual = float(np.median(steps[..., estimate.lit_field()]))
        new = min(noise * np.log(2) / usual, _STRONGEST * noise**0.5)
        return (
            estimate.moved(smoothing=np.array(new))
            if is_far(float(estimate.smoothing), new)
            else estimate
        )


TERMS = [Strength]
