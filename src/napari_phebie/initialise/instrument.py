"""First values for the instrument's terms."""

import numpy as np

from napari_phebie.model.arrays import Array
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import Examined
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.prepare.examination import trusted_part
from napari_phebie.terms import every_term
from napari_phebie.terms.background import rough_background
from napari_phebie.terms.modes import with_modes
from napari_phebie.terms.response import Response
from napari_phebie.terms.slices import sliced

_BLUR_PX = 0.7


def with_terms(estimate: Estimate, examined: Examined, settings: SolvingSettings) -> Estimate:
    """With just the modes and terms that are asked for. Those that it has keep their values."""
    estimate = sliced(estimate, examined.scan, settings)
    probe = estimate.probe
    if settings.modes and settings.modes != len(probe):
        probe = with_modes(probe, settings.modes)
    bare = Estimate(probe, estimate.object, estimate.positions, estimate.beam_amplitudes)
    terms: dict[str, Array] = {
        "left_out": examined.wild_frames,
        "struck_pixels": examined.struck_pixels,
        "slices": estimate.slices,
        "slice_gap": estimate.slice_gap,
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
    if settings.pointing_drift or settings.descan:
        terms["beam_tilts"] = estimate.beam_tilts
    if settings.focus_drift:
        terms["beam_defocus"] = estimate.beam_defocus
    wanted = {
        one.unknown
        for one in every_term()
        if issubclass(one, Response) and getattr(settings, one.setting)
    }
    bare = bare.moved(
        response={name: one for name, one in estimate.response.items() if name in wanted}
    )
    chosen = settings.smoothing == "auto"
    return bare.moved(
        **terms, smoothing=np.array(estimate.smoothing if chosen else settings.smoothing or 0.0)
    )
