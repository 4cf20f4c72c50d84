"""Haze and stray light that is the same in every frame."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.effects import Background
from napari_phebie.physics.waves import filtered
from napari_phebie.terms.response import NUDGE, Response
from napari_phebie.terms.sample import Sample
from napari_phebie.terms.shrinkage import freedom, is_far

_FIRST_ROUGHNESS, _LEAST_ROUGHNESS = 0.1, 0.01
"""RMS difference between the logarithms of neighbouring pixels."""
_SLIGHT = 1e-3


def rough_background(scan: Scan) -> Real:
    """The mean frame without its peaks. Haze that a start lacks leaks into probe and object."""
    mean = scan.statistics.mean_frame
    known = np.where(np.isnan(mean), np.nanmax(mean), mean)
    side = max(3, int(min(mean.shape) * 0.6))
    base = ndimage.grey_opening(known, side, mode="nearest")
    return (base + 1e-6 * np.nanmean(mean)).astype(np.float32)


class Haze(Response):
    """Its logarithm is smooth. So beneath the beam, which hides it, it follows its surroundings."""

    setting, cause, effect = "background", "background", Background()

    def first_value(self) -> Array:
        return rough_background(self.setup.scan)

    def started(self, estimate: Estimate) -> Estimate:
        if estimate.background.size:
            return estimate
        smooth = np.exp(ndimage.gaussian_filter(np.log(self.first_value()), 2))
        if not self.setup.scan.geometry.near_field and not self.setup.settings.fix_probe:
            # The probe has stood in for it so far, and gives that light back.
            mean = np.nan_to_num(self.setup.scan.statistics.mean_frame, nan=np.inf)
            kept = np.sqrt(np.clip(1 - smooth / (mean + 1e-30), 0.01, 1), dtype=np.float32)
            estimate = estimate.with_probe_changed(
                lambda probe: filtered(probe, fft.ifftshift(kept))
            )
        return estimate.moved(background=smooth)

    def measure(self, sample: Sample) -> None:
        nudged = self.moved(sample.estimate, np.array(NUDGE, np.float32))
        self.learnt["curvature"] = sample.distances_to(nudged) / NUDGE**2

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        """By MacKay's rule: the roughness is shared among the pixels that the data decide."""
        self.measure(sample)
        if (old := self.learnt.get("weight")) is None:
            variance = _FIRST_ROUGHNESS**2
        else:
            decided = freedom(self.learnt["curvature"], 4 * old).sum()
            variance = max(self.cost(sample.estimate) / old / (decided + 1), _LEAST_ROUGHNESS**2)
        if old is None or is_far(float(old), sample.noise / variance):
            self.learnt["weight"] = np.array(sample.noise / variance)

    def cost(self, estimate: Estimate) -> float:
        logarithms = np.log(estimate.background, dtype=float)
        return float(-self.learnt["weight"] * np.vdot(logarithms, ndimage.laplace(logarithms)))

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        pull = self.learnt["weight"] * ndimage.laplace(np.log(estimate.background))
        return estimate.background * slopes.gradients[self.unknown] - pull

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        """Pixel by pixel, and again for the coarse changes that smoothness does not resist."""
        curvatures, weight = self.learnt["curvature"], self.learnt["weight"]
        rows, columns = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in gradient.shape)
        coarse = curvatures.mean() + 1e-6 * weight + weight * (rows[:, None] + columns)
        share = 1 - freedom(curvatures, 4 * weight)
        smooth = share * fft.idctn(fft.dctn(share * gradient) / coarse)
        return (gradient / (curvatures + 4 * weight) + smooth) / 2

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.moved(background=np.maximum(estimate.background * np.exp(step), 1e-20))

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if not result.background.size:
            return
        background = result.background[~result.detector_mask]
        if result.readout.offset and "offset" in result.settings.chosen:
            background = background - np.median(background)  # That is reported as the offset.
        haze = float(background.sum() / np.median(examined.scan.statistics.counts))
        if haze > _SLIGHT:
            text = f"A steady background holds {haze:.1%} of the counts; fitted."
            yield Finding(cls.cause, text)


TERMS = [Haze]
