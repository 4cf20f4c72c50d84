"""First values for the instrument's terms."""

import numpy as np
from scipy import fft, ndimage

from napari_phebie.initialise.slicing import sliced
from napari_phebie.model.arrays import Array, Complex, Real, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.modes import orthogonal_modes
from napari_phebie.model.readout import Examined
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.waves import filtered
from napari_phebie.prepare.examination import trusted_part

_BLUR_PX = 0.7
_NEW_MODE_SHARE = 0.02


def with_terms(estimate: Estimate, examined: Examined, settings: SolvingSettings) -> Estimate:
    """With just the modes and terms that are asked for. Those that it has keep their values."""
    estimate = sliced(estimate, examined.scan, settings)
    probe = estimate.probe
    if settings.modes and settings.modes != len(probe):
        probe = _with_modes(probe, settings.modes)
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
    chosen = settings.smoothing == "auto"
    return bare.moved(
        **terms, smoothing=np.array(estimate.smoothing if chosen else settings.smoothing or 0.0)
    )


def _with_modes(probe: Complex, count: int) -> Complex:
    """Keep the strongest modes, or add weak ones: derivatives, as a beam that jitters has."""
    modes = list(orthogonal_modes(probe)[:count])
    rows, columns = (fft.fftfreq(length) for length in size_of(probe))
    orders = [(down, total - down) for total in range(1, 8) for down in range(total + 1)]
    for down, across in orders[len(modes) - 1 : count - 1]:
        mode = filtered(modes[0], np.outer(rows**down, columns**across))
        for other in modes:
            mode -= other * (np.vdot(other, mode) / max(power(other), 1e-30))
        modes.append(mode * np.sqrt(_NEW_MODE_SHARE * power(probe) / max(power(mode), 1e-30)))
    stack = np.array(modes)
    return (stack * np.sqrt(power(probe) / power(stack))).astype(np.complex64)


def rough_background(scan: Scan) -> Real:
    """The mean frame without its peaks. Haze that a start lacks leaks into probe and object."""
    mean = scan.statistics.mean_frame
    known = np.where(np.isnan(mean), np.nanmax(mean), mean)
    side = max(3, int(min(mean.shape) * 0.6))
    base = ndimage.grey_opening(known, side, mode="nearest")
    return (base + 1e-6 * np.nanmean(mean)).astype(np.float32)
