"""A specimen thicker than the depth of field: its slices, and the gap between them."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.geometry import format_length
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.phase import unwrapped_phase
from napari_phebie.physics.specimen import DEPTH_OF_FIELD, across, gap_of
from napari_phebie.terms.base import NO_UNKNOWNS, Term
from napari_phebie.terms.response import NUDGE
from napari_phebie.terms.sample import Sample

_USUAL_THICKNESS = 20.0
"""In pixel² / wavelength: four depths of field, where one slice begins to fail clearly."""
_HELD_FOR = 2
"""Rounds of steps, before the gap moves."""


class Slices(Term):
    """The term `Specimen` steps on them. This one steps on the logarithm of their gap."""

    setting, cause, unknown, adds_waves = "slices", "thickness", "slice_gap", True
    worth_in_trial = 0.03  # They are slow to show more.

    @property
    def is_likely(self) -> bool:
        return not self.setup.shared

    def choice(self, estimate: Estimate) -> int:
        return len(estimate.slices)

    def enlarged(self, estimate: Estimate) -> Estimate:
        return self._as(2, estimate)

    def removed(self, estimate: Estimate) -> Estimate:
        return self._as(1, estimate)

    def measure(self, sample: Sample) -> None:
        wider = sample.estimate.moved(slice_gap=sample.estimate.slice_gap * np.exp(NUDGE))
        self.learnt["curvature"] = np.array(sample.distance_to(wider) / NUDGE**2 + 1e-30)

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        self.measure(sample)  # It grows as the slices come to differ.
        self.learnt["rounds"] = self.learnt.get("rounds", np.array(0)) + 1

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        refines = self.setup.settings.refines_spacing
        # Slices that are still alike would fit best with no gap at all.
        is_due = self.learnt["rounds"] > _HELD_FOR
        return np.atleast_1d(slopes.gradients[self.unknown]) * is_due if refines else NO_UNKNOWNS

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        return gradient / self.learnt["curvature"]

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.moved(slice_gap=estimate.slice_gap * np.exp(float(step.sum())))

    def _as(self, count: int, estimate: Estimate) -> Estimate:
        return sliced(estimate, self.setup.scan, self.setup.settings.replace(slices=count))

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if "slices" in result.settings.chosen:
            apart = f"{result.slice_gap.mean() / DEPTH_OF_FIELD:.2g} depths of field"
            if metres := result.slice_spacing_m:
                apart = f"{format_length(float(f'{metres:.2g}'))} ({apart})"
            yield Finding(cls.cause, f"The specimen is thick; fitted as two slices {apart} apart.")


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


TERMS = [Slices]
