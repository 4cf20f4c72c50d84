"""Quick scores for a starting probe, from a few sweeps over neighbouring frames."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_phebie.backends.base import Regime
from napari_phebie.backends.local import local_backend
from napari_phebie.initialise.excerpts import FEW_FRAMES, excerpt, neighbourhood
from napari_phebie.model.arrays import Complex, Indices, Real, Size, resized
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.priors import Priors
from napari_phebie.solvers.epie import BLIND, OBJECT_ONLY

_HOLD_OUT_EVERY = 4
_SLOW = 0.02


class Trial(NamedTuple):
    score: float
    """How well frames left out of the fit are predicted: 1 is perfectly, 0 not at all."""
    probe: Complex


class CrossValidation:
    """A small part of a scan, as a steady beam would have given it, on which probes are tried.

    The misfit of fitted frames would reward whichever probe fits noise best. So the score
    is the correlation between predicted and measured changes among frames left out of the fit.
    """

    def __init__(
        self,
        scan: Scan,
        settings: SolvingSettings,
        size: Size | None = None,
        frames: int = FEW_FRAMES,
        hidden: Indices | None = None,
        by_shape: bool = False,
    ) -> None:
        """Far-field frames may be cut down to `size`. `hidden` needs a scan of so few `frames`.

        With `by_shape`, the score is blind to how bright each frame is.
        """
        self._by_shape = by_shape
        size, beam = size or scan.frame_size, _beam_intensities(scan, settings)

        wander = _beam_wander(scan, settings)

        def steadied(which: Indices) -> Real:
            frames = resized(scan.frames[which], size) / beam[which, None, None].astype(np.float32)
            for frame, offset in zip(frames, wander[which], strict=True):
                if offset.any():
                    frame[:] = ndimage.shift(frame, -offset, order=1, mode="nearest")
            return frames

        zoom = np.divide(size, scan.frame_size)
        self.scan = part = excerpt(scan, neighbourhood(scan, frames), steadied, zoom)
        self._seed = settings.seed
        self._backend = local_backend(part.frames, ForwardModel.of(part.geometry, size), Regime())
        by_distance = np.argsort(np.linalg.norm(part.positions - part.positions.mean(0), axis=1))
        inner = by_distance[: len(by_distance) * 4 // 5 : _HOLD_OUT_EVERY]
        self._held_out = inner if hidden is None else hidden
        self._fitted = np.setdiff1d(by_distance, self._held_out)
        total = sum(self._roots(part.frames[[frame]])[0].astype(float) for frame in self._held_out)
        self._mean = np.float32(total / len(self._held_out))

    def trial(self, probe: Complex, blind_sweeps: int = 0, obj: Complex | None = None) -> Trial:
        """Sweeps that fit the object alone, then any that fit the probe too."""
        scan, rng = self.scan, np.random.default_rng(self._seed)
        obj = np.ones(scan.object_size, np.complex64) if obj is None else obj
        estimate = Estimate.steady(probe, obj, scan.positions.round())
        for steps in [OBJECT_ONLY] * 2 + [BLIND] * blind_sweeps:
            estimate = self._backend.sweep(estimate, rng.permutation(self._fitted), steps, Priors())
        with np.errstate(all="ignore"):  # A wild guess may diverge; it then scores 0.
            score = self._correlation(estimate)
        return Trial(score if np.isfinite(score) else 0.0, estimate.probe)

    def _roots(self, frames: Real) -> Real:
        sums = np.nansum(frames, axis=(-2, -1), keepdims=True) if self._by_shape else 1
        return np.sqrt(frames / np.maximum(sums, np.float32(1e-30)))

    def _correlation(self, estimate: Estimate) -> float:
        """Of amplitudes less their means over the frames, at pixels that all of them measured."""
        total, products, measured = 0.0, np.zeros(3), ~np.isnan(self._mean)
        for which, frames in self._backend.model.predictions(estimate, self._held_out):
            both = self._roots(np.where(measured, [frames, self.scan.frames[which]], np.nan))
            ours, theirs = np.where(measured, both - self._mean, 0)
            total += ours.sum(axis=0)
            # Not `vdot`: BLAS would leave threads spinning on the cores that other trials need.
            products += [(ours * theirs).sum(), np.square(ours).sum(), np.square(theirs).sum()]
        products[1] -= np.square(total).sum() / len(self._held_out)
        return float(products[0] / np.sqrt(products[1] * products[2]))


def _beam_intensities(scan: Scan, settings: SolvingSettings) -> Real:
    """Before they are fitted, a frame's own counts tell best, though they hide any absorption."""
    if settings.intensities != "fit":
        return starting_amplitudes(scan, settings) ** 2
    counts = scan.statistics.counts
    return np.maximum(counts / counts.mean(), 1e-3)


def _beam_wander(scan: Scan, settings: SolvingSettings) -> Real:
    """In detector pixels: all of a steep specimen's deflections, or a drifting beam's slow ones."""
    centres = scan.statistics.centres_of_mass
    if settings.start_object == "deflections":
        return centres - np.median(centres, axis=0)
    if settings.basis_probes == 1 or scan.geometry.near_field:
        return np.zeros_like(centres)
    return ndimage.gaussian_filter1d(centres - centres.mean(axis=0), _SLOW * len(scan), axis=0)


def starting_amplitudes(scan: Scan, settings: SolvingSettings) -> Real:
    if settings.intensities != "monitor":
        return np.ones(len(scan))
    if scan.monitor is None or not (scan.monitor > 0).all():
        raise NeedsSettingsError(
            f"{scan.name} has no monitor with a positive reading for every frame. Set intensities "
            "to fit.",
            ("intensities",),
        )
    return np.sqrt(scan.monitor / scan.monitor.mean())
