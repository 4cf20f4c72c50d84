"""The open series: its run, its alignment, and which of its pages is on show."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.loader import Loader
from napari_phebie.gui.tasks.series_opening import OpenedSeries
from napari_phebie.model.progress import Progress
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.shapes import Shape
from napari_phebie.run.precompile import wait_until_compiled
from napari_phebie.series.assembly import assembled
from napari_phebie.series.job import placed_in, reconstructed
from napari_phebie.series.record import save_series
from napari_phebie.series.running import in_scratch
from napari_phebie.series.series import Kind, Page, Series

_LOOK_EVERY_S = 10.0
"""To show a scan takes as long as to reconstruct a small one."""
StartTask = Callable[[Callable[[Progress], Any], Callable[[Any], None]], None]


class SeriesWork:
    def __init__(self, session: Session, loader: Loader, start_task: StartTask) -> None:
        self._session, self._loader, self._start_task = session, loader, start_task
        self._opened: OpenedSeries | None = None
        self._news: list[Series] = []
        """From the thread that runs it."""
        self._follows, self._next_look = True, 0.0
        loader.series_opened.connect(self._take_opened)

    @property
    def needs_folder(self) -> bool:
        """Results that were made with other settings are never replaced."""
        series, opened = self._session.series, self._opened
        if series is None or (opened and opened.is_sample):
            return False
        has_changed = not series.settings.agrees_with(self._settings, ~Effect.INCIDENTAL)
        return (
            series.folder is None or series.owner is not None or (has_changed and bool(series.done))
        )

    def run(self, folder: Path | None) -> None:
        """In `folder`, if it needs one."""
        old, news = self._session.series, self._news
        assert old is not None
        pages = (
            Page(one.scan, one.index, one.value, wanted=one.wanted) if one.is_read else one
            for one in old.pages
        )
        series = replace(
            old, pages=tuple(pages), settings=self._settings, pictures=None, phases=None
        )
        is_sample, self._follows = self._opened and self._opened.is_sample, True

        def work(progress: Progress) -> Series:
            wait_until_compiled(progress)
            now = in_scratch(replace(series, guide="")) if is_sample else series
            if folder:
                now = placed_in(replace(now, folder=None, owner=None, guide=""), folder)
            news.append(now)
            for now in reconstructed(now, progress):  # noqa: B020
                news.append(now)
            return assembled(now, progress)

        self._start_task(work, self._take_aligned)

    def catch_up(self) -> None:
        """With the scans that have ended since the last call."""
        old, news = self._session.series, self._news
        if not (old and news):
            return
        series = news[(count := len(news)) - 1]
        del news[:count]
        self._session.set_series(series)
        if self._follows and series.done and monotonic() > self._next_look:
            self._next_look = monotonic() + _LOOK_EVERY_S
            self._loader.show_page(series.done[-1], brings_up=True)

    def show(self, page: Page) -> None:
        self._follows = False
        self._loader.show_page(page)

    def reorder(self, kind: Kind, values: str) -> None:
        """Results that it has are taken up again by the next Run."""
        old, opened, settings = self._session.series, self._opened, self._settings
        assert old is not None
        assert opened is not None

        def work(progress: Progress) -> Series:
            new = opened.plan(settings, kind, values or None, progress)
            kept = {
                "folder": old.folder,
                "owner": old.owner,
                "guide": old.guide,
                "settings": old.settings,
            }
            return new if new.folder else replace(new, **kept)

        self._start_task(work, self._take)

    def tick(self, page: Page, is_wanted: bool) -> None:
        """A view that comes back, or any tile, changes where the others lie."""
        series = self._session.series
        assert series is not None
        series = series.with_page(page, wanted=is_wanted)
        self._session.set_series(series)
        if series.pictures and (
            series.kind == "tiles" or (is_wanted and series.kind == "rotation")
        ):
            self._realign(series)
        elif series.folder:
            save_series(series)

    def take_air(self, shapes: tuple[Shape, ...]) -> None:
        if series := self._session.series:
            self._realign(replace(series, air=shapes))

    def close(self) -> None:
        """The page on show stays, as an ordinary scan or result."""
        series, page = self._session.series, self._session.page
        if series and page:
            self._session.set_series(None)
            if page.result:
                self._loader.open(series.path_of(page))

    @property
    def _settings(self) -> Settings:
        return self._session.settings.replace(scan_index=None).with_absolute_paths()

    def _realign(self, series: Series) -> None:
        self._start_task(lambda progress: assembled(series, progress), self._take_aligned)

    def _take_opened(self, opened: OpenedSeries) -> None:
        self._opened, self._news = opened, []
        self._session.set_series(None)
        self._loader.take_settings(opened.series.settings)
        self._take(opened.series)

    def _take(self, series: Series) -> None:
        if series.pictures:
            self._take_aligned(series)
            return
        self._session.set_series(series)
        self._loader.show_page(series.pages[0], brings_up=True)
        self._session.say(f"A series of {len(series.pages)} scans. Check its kind, and press Run.")

    def _take_aligned(self, series: Series) -> None:
        self._news.clear()
        self._session.set_series(series)
        page = self._session.page
        self._loader.show_page(page if page in series.done else series.done[0])
        troubles = [*series.warnings, *filter(None, [_left_out(series)])]
        count = len(series.done)
        text = f"{count} scan{'s are' if count > 1 else ' is'} aligned. {' '.join(troubles)}"
        self._session.say(text.strip(), "warning" if troubles else "info")


def _left_out(series: Series) -> str:
    names = [one.name for one in series.pages if not one.is_kept]
    return (
        f"Left out: {', '.join(names[:4])}{', …' * (len(names) > 4)}. The table says why."
        * bool(names)
    )
