"""The open series: its run, its alignment, and which of its pages is on show."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from time import monotonic

from psygnal import Signal

from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.gui.tasks.loader import Loader
from napari_phebie.gui.tasks.series_opening import OpenedSeries
from napari_phebie.model.progress import Progress
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.shapes import Shape
from napari_phebie.run.precompile import wait_until_compiled
from napari_phebie.series.assembly import assembled
from napari_phebie.series.following import FollowedFolder
from napari_phebie.series.job import placed_in, reconstructed
from napari_phebie.series.record import save_series
from napari_phebie.series.running import in_scratch, planned, unbegun
from napari_phebie.series.series import Kind, Page, Series

_LOOK_EVERY_S = 10.0
"""To show a scan takes as long as to reconstruct a small one."""


class SeriesWork:
    """It has a job of its own, so that the user can inspect and export meanwhile."""

    changed = Signal()

    def __init__(self, session: Session, loader: Loader, job: Job) -> None:
        self._session, self._loader, self.job = session, loader, job
        self._opened: OpenedSeries | None = None
        self._news: list[Series] = []
        """From the thread that runs it."""
        self._followed: FollowedFolder | None = None
        self._is_running, self._leads, self._next_look = False, True, 0.0
        """It `_leads` to the newest scan until the user picks a page."""
        self._live_state: object = None
        self._warning = ""
        loader.series_opened.connect(self._take_opened)
        job.progressed.connect(lambda *_: self._catch_up())
        job.ended.connect(self._on_ended)

    @property
    def needs_folder(self) -> bool:
        """Results that were made with other settings are never replaced."""
        series, opened = self._session.series, self._opened
        if series is None or (opened and opened.is_sample):
            return False
        has_changed = not series.settings.agrees_with(self._settings, ~Effect.INCIDENTAL)
        is_unsaved = series.folder is None or series.owner is not None
        return is_unsaved or (has_changed and bool(series.done))

    def run(self, folder: Path | None) -> None:
        """In `folder`, if it needs one."""
        old, news = self._session.series, self._news
        assert old is not None
        pages = (
            replace(one, status="waiting", result="") if one.is_read else one for one in old.pages
        )
        series = replace(
            old, pages=tuple(pages), settings=self._settings, pictures=None, phases=None
        )
        is_sample = self._opened and self._opened.is_sample

        def work(progress: Progress) -> Series:
            wait_until_compiled(progress)
            now = in_scratch(replace(series, guide="")) if is_sample else series
            if folder:
                now = placed_in(replace(now, folder=None, owner=None, guide=""), folder)
            news.append(now)
            for now in reconstructed(now, progress):  # noqa: B020
                news.append(now)
            return assembled(self._amended(now), progress)

        self._start_run(work)

    def follow(self, scans: Path, results: Path) -> None:
        """Until Stop."""
        series = placed_in(unbegun(self._settings.replace(frame_limit=None)), results)
        followed, news = FollowedFolder(scans, series), list[Series]()
        self._loader.make_way_for(series.settings)
        self._opened = OpenedSeries(series, partial(planned, [scans]))
        self._session.set_series(series)
        self._followed, self._news, followed.amend = followed, news, self._amended

        def work(progress: Progress) -> Series:
            wait_until_compiled(progress)
            for now in followed.growth(progress, inf):
                news.append(now)
            return now

        self._start_run(work)
        self._session.say(f"Following {scans.name}, until Stop.")

    def show(self, page: Page) -> None:
        series = self._session.series
        self._leads = bool(series and series.done and page == series.done[-1])
        self._leave_live()
        self._loader.show_page(page)

    def reorder(self, kind: Kind, values: str) -> None:
        """Results that it has are taken up again by the next Run."""
        old, opened, settings = self._session.series, self._opened, self._settings
        assert old is not None
        assert opened is not None

        def work(progress: Progress) -> Series:
            new = opened.plan(settings, kind, values or None, progress)
            kept = {name: getattr(old, name) for name in ("folder", "owner", "guide", "settings")}
            return new if new.folder else replace(new, **kept)

        self._start(work, self._take)

    def tick(self, page: Page, is_wanted: bool) -> None:
        """A view that comes back, or any tile, changes where the others lie."""
        series = self._session.series
        assert series is not None
        series = series.with_page(page, wanted=is_wanted)
        realigns = series.kind == "tiles" or (is_wanted and series.kind == "rotation")
        self._decide(series, realigns or self.job.busy)

    def take_air(self, shapes: tuple[Shape, ...]) -> None:
        if series := self._session.series:
            self._decide(replace(series, air=shapes), realigns=True)

    def close(self) -> None:
        """The page on show stays, as an ordinary scan or result."""
        series, page = self._session.series, self._session.page
        self._session.set_series(None)
        if series and page and page.result:
            self._loader.open(series.path_of(page))

    @property
    def _settings(self) -> Settings:
        return self._session.settings.replace(scan_index=None, follow=False).with_absolute_paths()

    def _decide(self, series: Series, realigns: bool) -> None:
        """A run under way takes it up when it next aligns."""
        self._session.set_series(series)
        if self._is_running or not series.folder:
            return
        if realigns and series.pictures:
            self._start(lambda progress: assembled(series, progress), self._take_aligned)
        else:
            save_series(series)

    def _amended(self, series: Series) -> Series:
        """With the ticks and the air that the user has set meanwhile."""
        if (shown := self._session.series) is None:
            return series
        for page in (one for one in shown.pages if one.wanted is not None):
            series = series.with_page(page, wanted=page.wanted)
        return replace(series, air=shown.air)

    def _start_run(self, work: Callable[[Progress], Series]) -> None:
        self._is_running = self._leads = True
        self._start(work, self._take_aligned)

    def _start(self, work: Callable[[Progress], Series], done: Callable[[Series], None]) -> None:
        self._session.say("")
        self.job.start(work, done)
        self.changed.emit()

    def _catch_up(self) -> None:
        """With the scans that have ended since the last call, and the one that is being written."""
        news, session = self._news, self._session
        if session.series and news:
            series = news[(count := len(news)) - 1]
            del news[:count]
            is_due = self._followed or monotonic() > self._next_look
            if self._leads and series.done and is_due:
                self._leave_live()
            session.set_series(series := self._amended(series))
            if self._leads and series.done and is_due:
                self._next_look = monotonic() + _LOOK_EVERY_S
                self._loader.show_page(series.done[-1], brings_up=not series.pictures)
        elif session.series and self._followed and (run := self._followed.run):
            if run.warning != self._warning:
                self._warning = run.warning
                session.say(run.warning, "warning" if run.warning else "info")
            if self._leads and run.state and run.state is not self._live_state:
                self._live_state, is_first = run.state, not session.is_following
                self._loader.show_running(
                    run.scan, run.glimpse(), is_first and not session.series.done
                )

    def _leave_live(self) -> None:
        if self._session.is_following:
            self._session.is_following = False
            self._session.show(None)

    def _on_ended(self) -> None:
        if self._followed:
            self._leave_live()
        self._is_running, self._followed = False, None
        self._catch_up()
        self.changed.emit()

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
    listed = ", ".join(names[:4]) + ", …" * (len(names) > 4)
    return f"Left out: {listed}. The table says why." * bool(names)
