"""The picture while a scan is running. Each step takes few frames, so its time does not grow."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from math import prod

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_phebie.backends.base import COUNTS, MISFIT, Backend, Regime, Request
from napari_phebie.backends.local import local_backend
from napari_phebie.machine.resources import thread_count
from napari_phebie.model.arrays import Complex, Indices, Mask, Real, cut_out, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import Readout
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.physics.priors import Priors
from napari_phebie.solvers.epie import BLIND, OBJECT_ONLY
from napari_phebie.terms import forward_model

_BLOCK_PIXELS = 1 << 22
_SWEEPS, _POLISHES = 3, 12
_SPARE = 0.5
"""Of the field's size: the room that is added when the scan leaves it."""
_WILD, _DARK = 5.0, 0.02
"""Times the usual counts."""
_FLOOR = 0.02
"""Of the largest dose, below which a pixel takes shorter steps."""


class GrowingPicture:
    """New frames are swept in, and spare time goes to PHeBIE's steps on one block after another."""

    def __init__(self, probe: Complex, settings: Settings, is_sure: bool) -> None:
        """Unless the probe `is_sure`, the sweeps improve it."""
        self.probe, self.settings, self.is_sure = probe, settings, is_sure
        self.readout, self.bad_pixels = (
            Readout(settings.gain, settings.offset or 0),
            np.zeros(size_of(probe), bool),
        )
        self.object: Complex = np.ones((0, 0), np.complex64)
        self.origin: Real = np.zeros(2)
        """What to add to `positions` to get the stage's coordinates."""
        self.positions: Real = np.zeros((0, 2))
        self.misfits: Real = np.zeros(0)
        self._visits: Indices = np.zeros(0, np.intp)
        self._dose: Real = np.zeros((0, 0), np.float32)
        self._rng = np.random.default_rng(settings.seed)

    @property
    def estimate(self) -> Estimate:
        """A copy, which other threads may keep."""
        return Estimate.steady(self.probe, self.object.copy(), self.positions)

    def unseen(self, first: int = 0) -> int:
        return int((self._visits[first:] == 0).sum())

    def take(self, scan: Scan, counts: Real, planned: Real) -> None:
        """The scan as it has grown. `planned` are further places that it will go to."""
        places, known = scan.stage_positions, len(self.positions)
        if known:  # A scan is turned about its middle, which moves as it grows.
            places = places + np.median(self.positions + self.origin - places[:known], axis=0)
        self._make_room(np.vstack([places, planned]), len(planned) > len(places))
        self._scan, self.positions, more = scan, places - self.origin, (0, len(scan) - known)
        self._visits, self.misfits = np.pad(self._visits, more), np.pad(self.misfits, more)
        usual = np.percentile(counts, 75)
        self._is_sound: Mask = (counts < _WILD * usual) & (counts > _DARK * usual)
        if scan.table_rows is not None:  # A late trigger's last frames have no position yet.
            self._is_sound &= abs(scan.table_rows - np.arange(len(scan))) < len(scan) / 2

    def improve(self, priors: Priors) -> bool:
        """The newest frames come first. False if there is nothing left to do."""
        most = max(_BLOCK_PIXELS // prod(self._scan.frame_size), 8)
        if self.unseen():
            which = np.flatnonzero(self._visits == 0)[-most:]
            self._sweep_in(which)
        elif self._visits.min() < _POLISHES and self.is_sure:
            centre = self.positions[self._visits.argmin()]
            which = np.sort(np.argsort(abs(self.positions - centre).max(axis=1))[:most])
            self._polish(which[self._is_sound[which]])
        elif self._visits.min() < _POLISHES // _SWEEPS:
            which = np.argsort(self._visits, kind="stable")[:most]
            self._sweep(which[self._is_sound[which]], 1)
        else:
            return False
        self._visits[which] += 1
        estimate = priors.feasible(Estimate.steady(self.probe, self.object, self.positions))
        self.probe, self.object = estimate.probe, estimate.object
        return True

    def _sweep_in(self, new: Indices) -> None:
        """With the earlier frames that they overlap, which hold the phase to that of the rest."""
        if not len(new := new[self._is_sound[new]]):
            return
        earlier = np.flatnonzero((self._visits > 0) & self._is_sound)
        away = KDTree(self.positions[new]).query(self.positions[earlier])[0]
        near = earlier[
            np.argsort(away)[: min(len(new), (away < min(self._scan.frame_size) / 3).sum())]
        ]
        self._sweep(np.concatenate([new, near]), _SWEEPS)
        self._dose += Estimate.steady(self.probe, self.object, self.positions[new]).illumination()

    def _sweep(self, which: Indices, sweeps: int) -> None:
        if not len(which):
            return
        with self._patch(which) as (backend, part, box):
            for sweep in range(sweeps):
                steps = OBJECT_ONLY if self.is_sure or (sweeps > 1 and not sweep) else BLIND
                part = backend.sweep(part, self._rng.permutation(len(which)), steps, Priors())
            if np.isfinite(part.object).all() and np.isfinite(part.probe).all():
                self.object[box], self.probe = part.object, part.probe
                self._score(which, backend.slopes(part, Request(exact=False)).table)

    def _polish(self, which: Indices) -> None:
        """A pixel's step is set by all the light that it has had, so that blocks join up."""
        if not len(which):
            return
        with self._patch(which) as (backend, part, box):
            slopes = backend.slopes(part, Request(frozenset({"object"}), exact=False))
        dose = np.maximum(self._dose[box], slopes.curvatures["object"])
        self.object[box] -= slopes.gradients["object"] / (dose + _FLOOR * dose.max())
        self._score(which, slopes.table)

    def _score(self, which: Indices, table: Real) -> None:
        self.misfits[which] = table[:, MISFIT] / np.maximum(table[:, COUNTS], 1e-30)

    @contextmanager
    def _patch(self, which: Indices) -> Iterator[tuple[Backend, Estimate, tuple[slice, slice]]]:
        scan, readout = self._scan, self.readout
        frames = scan.frames[which]
        if readout[:2] != (1, 0) or self.bad_pixels.any():
            frames = np.maximum(frames - np.float32(readout.offset), 0) / np.float32(
                readout.counts_per_photon
            )
            frames[:, self.bad_pixels] = np.nan
        model = forward_model(scan.geometry, scan.frame_size, Settings())
        regime = Regime(thread_count(self.settings), keeps_exit_waves=False)
        with closing(local_backend(frames, model, regime)) as backend:
            yield backend, *Estimate.steady(self.probe, self.object, self.positions).patch(which)

    def _make_room(self, places: Real, is_planned: bool) -> None:
        """Seldom, and by whole pixels, so that what is on show stays where it is."""
        window, size = np.array(size_of(self.probe)), np.array(self.object.shape)
        low, high = places.min(axis=0) - 2, places.max(axis=0) + window + 3
        is_short = np.array([low < self.origin, high > self.origin + size]) | (not size.all())
        if not is_short.any():
            return
        spare = 0 if is_planned else _SPARE * np.ptp(places, axis=0).max() + 8
        low = np.floor(np.where(is_short[0], low - spare, self.origin))
        high = np.ceil(np.where(is_short[1], high + spare, self.origin + size))
        (top, left), (height, width) = (
            one.astype(int).tolist() for one in (low - self.origin, high - low)
        )
        corner = (top, left) if size.all() else (0, 0)
        self.object = cut_out(self.object, corner, (height, width), fill=1)
        self._dose, self.origin = cut_out(self._dose, corner, (height, width)), low

    def as_placed(self, scan: Scan) -> Scan:
        """On this picture's grid."""
        grid = {
            "positions": self.positions,
            "object_size": size_of(self.object),
            "origin_px": self.origin,
        }
        return replace(scan, **grid).with_statistics(scan.statistics)  # type: ignore[arg-type]

    def object_for(self, scan: Scan) -> Complex:
        """On the grid of the finished scan, which has been turned in no other way."""
        offset = np.median(scan.stage_positions - scan.positions, axis=0) - self.origin
        return ndimage.affine_transform(self.object, np.ones(2), offset, scan.object_size, cval=1)
