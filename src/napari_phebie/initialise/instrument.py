"""First values for the instrument's terms."""

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import Examined
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.prepare.examination import trusted_part

_BLUR_PX = 0.7


def with_terms(estimate: Estimate, examined: Examined, settings: SolvingSettings) -> Estimate:
    """With just the terms that the settings ask for. Those that it has keep their values."""
    bare = Estimate(estimate.probe, estimate.object, estimate.positions, estimate.beam_amplitudes)
    terms: dict[str, Array] = {
        "left_out": examined.wild_frames,
        "struck_pixels": examined.struck_pixels,
    }
    if settings.screens_frames:
        terms["left_out"] = examined.wild_frames | estimate.left_out
    if settings.find_bad_pixels and estimate.struck_pixels.size:
        terms["struck_pixels"] = estimate.struck_pixels
    if settings.background:
        known = estimate.background
        terms["background"] = known if known.size else rough_background(trusted_part(examined))
    if settings.detector_blur:
        terms["blur_px"] = np.array(estimate.blur_px or _BLUR_PX)
    if settings.basis_probes == len(estimate.probe_variations) + 1:
        terms |= {
            name: getattr(estimate, name) for name in ("probe_variations", "variation_weights")
        }
    chosen = settings.smoothing == "auto"
    return bare.moved(
        **terms, smoothing=np.array(estimate.smoothing if chosen else settings.smoothing or 0.0)
    )


def rough_background(scan: Scan) -> Real:
    """The mean frame without its peaks. Haze that a start lacks leaks into probe and object."""
    mean = scan.statistics.mean_frame
    known = np.where(np.isnan(mean), np.nanmax(mean), mean)
    side = max(3, int(min(mean.shape) * 0.6))
    base = ndimage.grey_opening(known, side, mode="nearest")
    return (base + 1e-6 * np.nanmean(mean)).astype(np.float32)
