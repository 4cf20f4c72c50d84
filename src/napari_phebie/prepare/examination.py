"""From a scan's numbers to photons, with the faults that need no model set aside."""

from dataclasses import replace
from math import inf

import numpy as np

from napari_phebie.model.arrays import Indices, Mask, Real
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.readout import Examined, Readout, without_strikes
from napari_phebie.model.scan import Frames, Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.prepare import faults


def examine(scan: Scan, settings: SolvingSettings) -> Examined:
    """A faultless scan of photon counts is used as it is. Any other is converted when read."""
    census = faults.Census.of(scan.frames) if settings.find_bad_pixels else None
    none = np.zeros(scan.frame_size, bool)
    dead, hot = (census.dead_pixels(), census.hot_pixels()) if census else (none, none)
    readout = _readout(scan, settings, census.clipping_level() if census else inf)
    measured = _Conversion(scan, readout, dead | hot)
    no_strikes = np.zeros((len(scan), 0), np.intp)
    in_photons = measured.as_scan(no_strikes)
    if not in_photons.statistics.counts.any():
        raise NeedsSettingsError(
            f"No pixel of {scan.name} reads more than the offset of {settings.offset:g}. Lower it.",
            ("offset",),
        )
    noise = readout.read_variance**0.5
    struck = faults.struck_pixels(in_photons, noise) if census else no_strikes
    in_photons = measured.as_scan(struck) if struck.size else in_photons
    wild = np.zeros(len(scan), bool)
    if settings.screens_frames:
        monitor = scan.monitor if settings.intensities == "monitor" else None
        beam = np.ones(len(scan)) if monitor is None else np.maximum(monitor, 1e-30)
        wild = faults.wild_frames(in_photons, beam)
    saturated = 0 if scan.floors is None else scan.floors.nnz
    saturated += census.at_top if census and readout.clipped_at < inf else 0
    share = saturated / np.prod(scan.frames.shape, dtype=float)
    return Examined(in_photons, measured.frames(), readout, dead, hot, float(share), struck, wild)


def trusted_part(examined: Examined) -> Scan:
    """The frames that a first guess may use."""
    scan, trusted = examined.scan, np.flatnonzero(~examined.wild_frames)
    if len(trusted) == len(scan):
        return scan
    return scan.subset(trusted, LazyFrames(scan.frames.__getitem__, trusted))


def _readout(scan: Scan, settings: SolvingSettings, clipped_at: float) -> Readout:
    pixels = scan.settings.binning**2
    offset = (settings.offset or 0.0) * pixels
    if settings.read_noise is not None:
        noise = settings.read_noise * pixels**0.5
    else:
        noise = faults.read_noise(scan.frames, scan.statistics.mean_frame, offset) if offset else 0
    return Readout(settings.gain, offset, noise, clipped_at)


class _Conversion:
    def __init__(self, scan: Scan, readout: Readout, dead: Mask) -> None:
        self._scan, self._readout = scan, readout
        self._offset = np.where(dead, np.nan, readout.offset).astype(np.float32)
        self._is_needed = readout != Readout() or dead.any() or scan.floors is not None

    def frames(self) -> Frames:
        every = np.arange(len(self._scan))
        return LazyFrames(self._signed, every) if self._is_needed else self._scan.frames

    def as_scan(self, struck: Indices) -> Scan:
        def make(which: Indices) -> Real:
            return without_strikes(np.maximum(self._photons(which)[0], 0), struck[which])

        if not (self._is_needed or struck.size):
            return self._scan
        frames = LazyFrames(make, np.arange(len(self._scan)))
        return replace(self._scan, frames=frames, floors=None)

    def _photons(self, which: Indices) -> tuple[Real, Mask]:
        """And where they are only a lower bound."""
        scan, counts = self._scan, self._scan.frames[which]
        saturated = counts >= self._readout.clipped_at
        if scan.floors is not None:
            floors = scan.floors[which].toarray().reshape(counts.shape)
            counts, saturated = np.where(floors > 0, floors, counts), saturated | (floors > 0)
        return (counts - self._offset) / np.float32(self._readout.counts_per_photon), saturated

    def _signed(self, which: Indices) -> Real:
        photons, saturated = self._photons(which)
        values = np.maximum(photons + np.float32(self._readout.read_variance), 0)
        return np.where(saturated, -values, values)
