"""A folder in which scans land: each is followed while it is written, and then joins the series."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from time import monotonic

from napari_phebie.io.files import legible
from napari_phebie.loading.arrivals import GrowingFile, age_s
from napari_phebie.loading.growing import POLL_S
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.run.batch.guide import Guide
from napari_phebie.run.batch.outputs import Outputs
from napari_phebie.run.batch.scan_files import candidates, is_scan
from napari_phebie.run.live.run import LiveRun
from napari_phebie.series.assembly import assembled
from napari_phebie.series.axis import ordered
from napari_phebie.series.job import reconstructed
from napari_phebie.series.series import Kind, Page, Series
from napari_phebie.series.survey import Header, check_detectors, survey
from napari_phebie.series.typed_values import Values

_QUIET_S = 2.0
"""A scan that has been still for so long has ended, if the next one has begun."""
_FOR_ALIGNING = 0.25
"""The most of the time that it may take, while scans are waiting."""


class FollowedFolder:
    def __init__(
        self, folder: Path, series: Series, kind: Kind | None = None, values: Values | None = None
    ) -> None:
        """`series` has its settings and its own folder."""
        if not folder.is_dir():
            raise PhebieError(f"{folder} is not a folder. Give the one in which the scans land.")
        assert series.folder is not None
        self._folder, self._series = folder.resolve(), series
        self._kind, self._values = kind, values
        self._outputs, self._headers = Outputs(series.folder), list[Header]()
        self._seen: set[Path] = set()
        self.run: LiveRun | None = None
        """Of the scan that is being written."""
        self.amend: Callable[[Series], Series] = lambda series: series
        """Brings in what the user has decided meanwhile."""

    def growth(self, progress: Progress, patience_s: float) -> Iterator[Series]:
        """The aligned series as it grows, until no scan has come for `patience_s`."""
        news, due, is_stale = monotonic(), 0.0, False
        while (new := self._new_scans()) or is_stale or monotonic() - news < patience_s:
            if new:
                self._add(new[0], progress)
                news, is_stale = monotonic(), bool(self._series.done)
            elif not is_stale:
                progress(f"Waiting for the next scan; {len(self._series.done)} so far", 0)
                time.sleep(2 * POLL_S)
            if is_stale and (len(new) < 2 or monotonic() > due):
                began = monotonic()
                self._series = assembled(self.amend(self._series), progress)
                due, is_stale = began + (monotonic() - began) / _FOR_ALIGNING, False
                yield self._series
                news = monotonic()

    def _new_scans(self) -> list[Path]:
        try:
            unseen = [one for one in candidates(self._folder) if one not in self._seen]
        except OSError:  # The share may be back in a moment.
            return []
        scans = [one for one in unseen if is_scan(one, self._series.settings)]
        self._seen |= {one for one in unseen if one not in scans and one.is_file()}
        return scans

    def _add(self, path: Path, progress: Progress) -> None:
        settings = self._series.settings
        try:
            limit = self._followed_to_its_end(path, progress)
            headers = survey([path], settings.replace(frame_limit=limit))
            headers = [one._replace(page=replace(one.page, frame_limit=limit)) for one in headers]
            check_detectors([*self._headers, *headers])
            kind, pages, note = self._ordered([*self._headers, *headers])
        except CancelledError:
            raise
        except PhebieError as error:
            failed = Page(path, is_read=False, status="failed", message=legible(str(error)))
            headers, old = [Header(failed)], self._series
            kind, pages, note = old.kind, (*old.pages, failed), old.axis_note
        self._seen.add(path)
        self._headers += headers
        known = {(one.scan, one.index): one for one in self._series.pages}
        pages = tuple(
            replace(known.get((one.scan, one.index), one), value=one.value) for one in pages
        )
        self._series = replace(self._series, kind=kind, pages=pages, axis_note=note)
        for series in reconstructed(self._series, progress, outputs=self._outputs):
            self._series = series

    def _ordered(self, headers: list[Header]) -> tuple[Kind, tuple[Page, ...], str]:
        """What does not fit yet, such as two first views at one angle, may with more scans."""
        try:
            return ordered(headers, self._kind, self._values)
        except PhebieError as error:
            kind, pages, _ = ordered(headers, "time", None)
            return kind, pages, f"Taken as a series in time for now. {error}"

    def _followed_to_its_end(self, path: Path, progress: Progress) -> int | None:
        """The number of its whole frames, unless that is all of them."""

        def has_a_successor() -> bool:
            return age_s(path) > _QUIET_S and any(one != path for one in self._new_scans())

        series = self._series
        if age_s(path) > series.settings.follow_idle_s or (
            has_a_successor() and _opens(path, series)
        ):
            return None
        settings = series.settings
        if series.guide and series.folder:
            settings = Guide.at(series.folder / series.guide).carried(settings)
        run = self.run = LiveRun(GrowingFile(path, settings), settings, searches=not series.guide)
        looked = monotonic()

        def report(activity: str, fraction: float) -> None:
            nonlocal looked
            if monotonic() - looked > _QUIET_S / 2:
                looked = monotonic()
                if has_a_successor():
                    run.end_following()
            progress(f"{legible(path.name)}: {activity}", fraction)

        try:
            for _ in run.following(report):
                report(run.activity, 0)
            return run.growing.finished().settings.frame_limit
        finally:
            self.run = None


def _opens(path: Path, series: Series) -> bool:
    return all(one.page.is_read for one in survey([path], series.settings))
