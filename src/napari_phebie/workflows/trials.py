"""Quick scores for a starting probe, from a few sweeps over neighbouring frames."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_phebie.kernels.optics import predicted_frames
from napari_phebie.kernels.sweep import Steps, sweep
from napari_phebie.model.arrays import Complex, Indices, Real, Size, resized
from napari_phebie.model.constraints import Constraints
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan, place_windows

_FRAMES = 72
_HOLD_OUT_EVERY = 4
_OBJECT_ONLY = Steps(0.0, 1.0, 1.0, 0.5)
_BLIND = Steps(0.5, 1.0, 1.0, 0.5)


class Trial(NamedTuple):
    score: float
    """How well frames left out of the fit are predicted: 1 is perfectly, 0 not at all."""
    probe: Complex


class Bench:
    """A small part of a scan on which probes are tried.

    The misfit of fitted frames would reward whichever probe fits noise best. So the score
    is the correlation between predicted and measured changes among frames left out of the fit.
    """

    def __init__(self, scan: Scan, seed: int, size: Size | None = None) -> None:
        self.scan = _cropped(scan.subset(neighbourhood(scan)), size or scan.frame_size)
        self._seed = seed
        by_distance = np.argsort(
            np.linalg.norm(self.scan.positions - self.scan.positions.mean(0), axis=1)
        )
        self._held_out = by_distance[: len(by_distance) * 4 // 5 : _HOLD_OUT_EVERY]
        self._fitted = np.setdiff1d(by_distance, self._held_out)
        measured = self.scan.frames[self._held_out]
        self._always_measured = ~np.isnan(measured).any(axis=0)
        with np.errstate(all="ignore"):
            self._changes = self._unit_changes(measured)

    def trial(self, probe: Complex, blind_sweeps: int = 0) -> Trial:
        """Sweeps that fit the object alone, then any that fit the probe too."""
        scan, rng = self.scan, np.random.default_rng(self._seed)
        flat = np.ones(scan.object_size, np.complex64)
        estimate = Estimate(probe, flat, scan.positions.round(), np.ones(len(scan)))
        for steps in [_OBJECT_ONLY] * 2 + [_BLIND] * blind_sweeps:
            fitted = sweep(scan, estimate, rng.permutation(self._fitted), steps, Constraints())
            estimate = replace(estimate, probe=fitted[0], object=fitted[1])
        with np.errstate(all="ignore"):  # A wild guess may diverge; it then scores 0.
            predicted = predicted_frames(estimate, scan.geometry, self._held_out)
            # Not `vdot`: BLAS would leave threads spinning on the cores that other trials need.
            score = (self._unit_changes(predicted) * self._changes).sum()
        return Trial(float(score) if np.isfinite(score) else 0.0, estimate.probe)

    def _unit_changes(self, frames: Real) -> Real:
        """Each frame's amplitudes less the mean of them all, scaled to a norm of 1."""
        changes = np.sqrt(np.where(self._always_measured, frames, 0))
        changes -= changes.mean(axis=0)
        return changes / np.sqrt(np.square(changes).sum())


def neighbourhood(scan: Scan) -> Indices:
    """Neighbouring frames, from where the specimen shows most."""
    statistics = scan.statistics
    scatter = statistics.amplitude_sums / np.sqrt(np.maximum(statistics.counts, 1e-30))
    signals = np.column_stack([statistics.centres_of_mass, scatter])
    signals = signals / np.maximum(signals.std(axis=0), 1e-30)

    def around(frame: int) -> Indices:
        distances = np.linalg.norm(scan.positions - scan.positions[frame], axis=1)
        return np.sort(np.argsort(distances, kind="stable")[:_FRAMES])

    middles = np.linspace(0, len(scan) - 1, min(len(scan), 40)).astype(int)
    return max(map(around, middles), key=lambda near: signals[near].var(axis=0).sum())


def _cropped(scan: Scan, size: Size) -> Scan:
    """On an object grid of its own, with far-field frames cut to `size` and pixels to match."""
    positions, object_size = place_windows(scan.positions * size / scan.frame_size, size)
    frames = resized(scan.frames[:], size)
    return replace(scan, frames=frames, positions=positions, object_size=object_size, truth=None)
