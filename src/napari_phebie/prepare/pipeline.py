"""A recording, prepared into a scan. The source is only ever read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from napari_phebie.model.arrays import (
    Complex,
    Indices,
    Pair,
    Real,
    Size,
    chunks,
    cut_out,
    resized,
    size_of,
)
from napari_phebie.model.disk_frames import DiskFrames
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.outline import Outline
from napari_phebie.model.pairing import paired
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.recording import Recording
from napari_phebie.model.scan import Frames, Scan, Stamp, place_windows
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.model.turning import aligned
from napari_phebie.prepare.angles import calibrated
from napari_phebie.prepare.detector import Survey
from napari_phebie.prepare.frames import prepared_size, read_prepared
from napari_phebie.prepare.positions import in_pixels, usable_frames

_BLANK = 0.01


class Preparation(NamedTuple):
    """How a recording's frames and positions become a scan's."""

    detector: Survey
    settings: LoadingSettings
    geometry: Geometry
    size: Size
    zoom: Pair

    @classmethod
    def of(cls, recording: Recording, detector: Survey, settings: LoadingSettings) -> Self:
        size = prepared_size(detector, settings)
        geometry = calibrated(recording, settings, detector.preview).geometry.binned(
            settings.binning
        )
        geometry = geometry.transposed() if settings.transpose else geometry
        zoom = _zoom(size_of(recording.frames), size, settings, geometry)
        return cls(detector, settings, geometry, size[::-1] if settings.transpose else size, zoom)

    def places(self, recording: Recording) -> Real:
        """On the stage, in pixels."""
        return in_pixels(recording, self.settings, self.geometry.pixel_m(self.size), self.zoom)

    def scan(
        self,
        recording: Recording,
        frames: Frames,
        kept: Indices,
        floors: Sequence[sparse.csr_array] = (),
        stamps: tuple[Stamp, ...] = (),
    ) -> Scan:
        """Of the prepared `frames`, which have the numbers `kept`."""
        on_stage = self.places(recording)[kept]
        positions, object_size = place_windows(on_stage, self.size)
        stored, detector = recording.frames.shape[0], self.detector
        left_out = [f"Left out {stored - len(kept)} of {stored} frames."] * (len(kept) < stored)
        truth, monitor = recording.truth, recording.monitor
        comparable = truth is not None and size_of(truth.probe) == self.size and self.zoom == (1, 1)
        notes = calibrated(recording, self.settings, detector.preview).notes
        return Scan(
            frames,
            positions,
            object_size,
            kept,
            self.geometry,
            probe=_prepared_probe(recording, detector, self.settings),
            monitor=None if monitor is None or len(monitor) <= kept[-1] else monitor[kept],
            truth=replace(truth, positions=truth.positions[kept]) if truth and comparable else None,
            path=recording.path,
            settings=self.settings,
            detector=detector,
            sources=(recording.path, *recording.sources),
            stamps=stamps,
            angle_deg=recording.angle_deg,
            started_s=recording.started_s,
            origin_px=on_stage[0] - positions[0],
            floors=sparse.vstack(floors, format="csr") if any(one.nnz for one in floors) else None,
            notes=(*notes, *detector.notes, *left_out),
        )

    def finished(self, scan: Scan) -> Scan:
        return self.turned(_without_blanks(scan))

    def turned(self, scan: Scan) -> Scan:
        settings = self.settings
        return aligned(
            paired(scan, settings), settings.scan_angle_deg or 0, settings.scan_scale or 1
        )


def prepare(
    recording: Recording,
    detector: Survey,
    settings: LoadingSettings,
    stamps: tuple[Stamp, ...],
    holds_frames: Callable[[Outline], bool],
    progress: Progress = silent,
) -> Scan:
    """`holds_frames` says whether they are kept in memory, or in a scratch file."""
    kept, way = usable_frames(recording, settings), Preparation.of(recording, detector, settings)
    positions = place_windows(way.places(recording)[kept], size := way.size)[0]
    in_memory = holds_frames(Outline(positions, size, detector.size, way.geometry))
    frames = np.empty((len(kept), *size), np.float32) if in_memory else DiskFrames(len(kept), size)
    floors = []
    for chunk in chunks(int(kept[-1]) + 1, detector.size):
        progress("Reading frames", chunk.start / (kept[-1] + 1))
        first, last = np.searchsorted(kept, (chunk.start, chunk.stop))
        if first < last:
            block, least = read_prepared(recording, detector, settings, chunk)
            frames[first:last] = block[wanted := kept[first:last] - chunk.start]
            floors.append(floors_of(least, wanted, size))
    return way.finished(way.scan(recording, frames, kept, floors, stamps))


def floors_of(least: Real | None, wanted: Indices, size: Size) -> sparse.csr_array:
    flat = (len(wanted), size[0] * size[1])
    return sparse.csr_array(
        flat if least is None else least[wanted].reshape(flat), dtype=np.float32
    )


def _prepared_probe(
    recording: Recording, detector: Survey, settings: LoadingSettings
) -> Complex | None:
    """The file's probe on the field of view of the prepared frames; it is resampled when used.

    That field is narrowed by binning in the far field, and by the crop in the near field.
    """
    probe, binning = recording.probe, settings.binning
    if probe is None:
        return None
    if not recording.geometry.near_field:
        height, width = (max(1, length // binning) for length in size_of(probe))
        return resized(probe, (height, width))
    if size_of(probe) != size_of(recording.frames):
        return probe
    height, width = (length * binning for length in prepared_size(detector, settings))
    return resized(cut_out(probe, detector.corner, detector.size), (height, width))


def _zoom(stored: Size, prepared: Size, settings: LoadingSettings, geometry: Geometry) -> Pair:
    kept = np.multiply(prepared, settings.binning) / stored
    rows, columns = (geometry.zoom(share, settings.binning) for share in kept.tolist())
    return (columns, rows) if settings.transpose else (rows, columns)


def _without_blanks(scan: Scan) -> Scan:
    counts = scan.statistics.counts
    blank = _blank_frames(counts, scan.neighbours[1])
    if len(scan) - len(blank) < 2:
        raise PhebieError(
            f"The frames of {scan.name} are all dark, or all masked. "
            "Check the shutter, and the dark, mask, saturation and crop settings."
        )
    if (dim := int((counts <= _BLANK * np.percentile(counts, 75)).sum()) - len(blank)) > 0:
        note = (
            f"{dim} frames side by side are nearly dark. If the beam was lost there, leave them "
            "out."
        )
        scan = replace(scan, notes=(*scan.notes, note))
    if not len(blank):
        return scan
    numbers = ", ".join(map(str, scan.frame_numbers[blank][:10]))
    numbers += ", …" if len(blank) > 10 else ""
    note = f"Dropped {len(blank)} blank frames with their positions (counted from 0: {numbers})."
    rest = scan.subset(np.setdiff1d(np.arange(len(scan)), blank))
    return replace(rest, notes=(*scan.notes, note))


def _blank_frames(counts: Real, neighbours: Indices) -> Indices:
    """Judged against neighbours, so that an opaque part of the specimen is not blank."""
    return np.flatnonzero(counts <= _BLANK * np.median(counts[neighbours], axis=1))
