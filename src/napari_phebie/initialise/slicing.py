"""From a thin specimen to slices, and back."""

import numpy as np

from napari_phebie.analysis.phase import unwrapped_phase
from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.specimen import across, gap_of

_USUAL_THICKNESS = 20.0
"""In pixel² / wavelength: four depths of field, where one slice begins to fail clearly."""


def sliced(estimate: Estimate, scan: Scan, settings: SolvingSettings) -> Estimate:
    """With as many slices as are asked for. If it has those already, they keep their values."""
    count, has = settings.slice_count, len(estimate.slices)
    if count == max(has, 1):
        keeps_gap = settings.refines_spacing or count == 1 or not settings.slice_spacing_um
        return estimate if keeps_gap else estimate.moved(slice_gap=_first_gap(scan, settings))
    # One slice stands for the middle of a specimen, and the probe is where the first slice is.
    gap = _first_gap(scan, settings) if count > 1 else np.zeros(2)
    onward = (max(has - 1, 0) * estimate.slice_gap - (count - 1) * gap) / 2
    if not (settings.fix_probe or settings.probe_from):
        estimate = estimate.with_probe_changed(lambda probe: across(probe, onward))
    if count == 1:
        return estimate.moved(slices=np.zeros((0, 0, 0), np.complex64), slice_gap=gap)
    slices = np.repeat(_root(estimate.object, count)[None], count, axis=0)
    return estimate.with_specimen(slices).moved(slice_gap=gap)


def _first_gap(scan: Scan, settings: SolvingSettings) -> Real:
    if settings.slice_spacing_um:
        return gap_of(settings.slice_spacing_um * 1e-6, scan.geometry, scan.frame_size)
    areas = np.square(scan.pixel_m or (1.0, 1.0))
    return _USUAL_THICKNESS / (settings.slice_count - 1) * areas.mean() / areas


def _root(obj: Array, count: int) -> Array:
    phase = unwrapped_phase(obj, np.ones(obj.shape, bool)) if obj.imag.any() else 0
    return (abs(obj) ** (1 / count) * np.exp(1j * phase / count)).astype(np.complex64)
