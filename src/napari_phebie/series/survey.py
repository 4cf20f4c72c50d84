"""What the files of a series say of themselves, before any frame is read."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from napari_phebie.io.files import legible
from napari_phebie.io.recordings import read_recording
from napari_phebie.loading.presets import with_preset
from napari_phebie.model.arrays import Mask, Real, Size, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.recording import Recording
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Settings
from napari_phebie.series.series import Page

_REACH = 0.15
"""Of a scan's width: the most by which its beam is taken to light the specimen beyond it."""


class Header(NamedTuple):
    """None where the file does not say."""

    page: Page
    angle_deg: float | None = None
    energy_ev: float | None = None
    started_s: float | None = None
    box: Real | None = None
    """The least and the greatest position."""
    detector: Size | None = None

    @classmethod
    def of_result(cls, path: Path, result: Result) -> Self:
        """Only its scan knows the angle and the time, if that is still there."""
        angle_deg = started_s = None
        with suppress(PhebieError):
            if result.scan_path:
                recording = read_recording(result.scan_path, result.settings)
                angle_deg, started_s = recording.angle_deg, recording.started_s
        page = Page(
            result.scan_path or path, result.settings.scan_index, result=str(path.resolve())
        )
        page = replace(page, status="done", grade=result.grade or "unreliable" * result.doubtful)
        places = result.stage_positions * (result.pixel_m or 1)
        box = np.array([places.min(axis=0), places.max(axis=0)])
        return cls(page, angle_deg, result.geometry.energy_ev, started_s, box)


def survey(paths: Sequence[Path], settings: Settings, progress: Progress = silent) -> list[Header]:
    headers: list[Header] = []
    for done, path in enumerate(paths):
        progress("Reading the series", done / len(paths))
        headers += _headers_in(path, settings)
    return headers


def _headers_in(path: Path, settings: Settings) -> Iterator[Header]:
    try:
        settings = with_preset(path, settings)
        recording = read_recording(path, settings.replace(scan_index=None))
        if recording.scans == 1:
            yield _header(Page(path), recording)
        for index in range(recording.scans if recording.scans > 1 else 0):
            own = read_recording(path, settings.replace(scan_index=index))
            yield _header(Page(path, index), own)
    except PhebieError as error:
        yield Header(Page(path, is_read=False, status="failed", message=legible(str(error))))


def _header(page: Page, recording: Recording) -> Header:
    box = None
    if (places := recording.positions) and np.isfinite(places.values).any(axis=0).all():
        box = np.array([np.nanmin(places.values, axis=0), np.nanmax(places.values, axis=0)])
        box *= places.unit if isinstance(places.unit, float) else 1
    given = recording.angle_deg, recording.geometry.energy_ev, recording.started_s
    return Header(page, *given, box, size_of(recording.frames))


def check_detectors(headers: Sequence[Header]) -> None:
    sizes = Counter(one.detector for one in headers if one.detector)
    if len(sizes) > 1:
        usual = sizes.most_common(1)[0][0]
        odd = next(one for one in headers if one.detector not in (None, usual))
        assert odd.detector
        raise PhebieError(
            f"{odd.page.name} has frames of {odd.detector[0]} × {odd.detector[1]} pixels, and the "
            f"other scans {usual[0]} × {usual[1]}. Leave it out, or reconstruct it by itself."
        )


def check_overlap(headers: Sequence[Header]) -> None:
    placed = [one for one in headers if one.box is not None]
    if len(placed) > 1:
        boxes = np.array([one.box for one in placed])
        reach = _REACH * np.ptp(boxes, axis=1).max()
        is_apart = apart(boxes + np.array([[-reach], [reach]]))
        if is_apart.any():
            raise PhebieError(no_overlap(placed[int(is_apart.argmax())].page))


def apart(boxes: Real) -> Mask:
    """The boxes that no chain of overlaps joins to the largest group."""
    low, high = boxes[:, 0], boxes[:, 1]
    touches = (np.minimum(high[:, None], high) >= np.maximum(low[:, None], low)).all(axis=-1)
    groups = connected_components(touches)[1]
    return groups != np.bincount(groups).argmax()


def no_overlap(page: Page) -> str:
    return (
        f"{page.name} does not overlap the other scans. Leave it out, check the unit of its "
        "positions, or reconstruct the scans one by one with `phebie batch`."
    )
