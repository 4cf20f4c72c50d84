"""A run that follows its scan to the end, and then converges as any other does."""

import time
from collections.abc import Generator, Iterator
from time import monotonic, perf_counter

import numpy as np

from napari_phebie.initialise.excerpts import around
from napari_phebie.initialise.guesses import Guesses
from napari_phebie.initialise.start import starting_probe
from napari_phebie.initialise.trials import starting_amplitudes
from napari_phebie.loading.arrivals import Source
from napari_phebie.loading.growing import FEWEST_FRAMES, POLL_S, GrowingScan
from napari_phebie.model.arrays import Complex, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.history import Record
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.turning import PROPAGATION, TURNING, adjusted
from napari_phebie.physics.priors import Priors
from napari_phebie.prepare.examination import examine, trusted_part
from napari_phebie.run import continuation
from napari_phebie.run.continuation import Beginning
from napari_phebie.run.live.alarms import alarm_for, behind
from napari_phebie.run.live.picture import GrowingPicture
from napari_phebie.run.live.scout import Scout
from napari_phebie.run.moment import Moment
from napari_phebie.run.planning import plan_run
from napari_phebie.run.reconstruction import Run
from napari_phebie.selection.first_choices import first_choices
from napari_phebie.solvers.loop import State

_NO_SCAN = Scan(np.zeros((0, 1, 1)), np.zeros((0, 2)), (1, 1), np.zeros(0, np.intp))
_FOR_A_FIRST_PROBE = 25
_RECENT = 200
"""The frames whose misfit the history shows."""
_FOR_READING = 0.5
"""The most of the time that looking for new frames may take."""


class LiveRun(Run):
    """While `is_following`, its states are of the frames so far, on a grid with room to grow."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        so_far: Scan = _NO_SCAN,
        probe: Complex | None = None,
        searches: bool = True,
    ) -> None:
        """Supports lie on the scan `so_far`. The last scan's `probe` gives a picture sooner.

        Unless it `searches`, the settings are taken to say all that there is to find.
        """
        super().__init__(so_far, settings)
        self.settings, self.is_following = settings.with_absolute_paths(), True
        self._searches = searches
        self.source, self.growing = source, GrowingScan(source)
        self._hint, self._scout, self._priors = probe, Scout(), Priors()
        self._picture: GrowingPicture | None = None
        self._adopted: Result | None = None
        self._regrown = 0
        """So many frames were shown under an earlier probe, so they are not late."""
        self._goes_on, self._caught_up, self._alarm = False, monotonic(), ""

    def states(self, progress: Progress = silent) -> Generator[State, None, None]:
        yield from self.following(progress)
        self._take_finished_scan(progress)
        yield from super().states(progress)

    def following(self, progress: Progress = silent) -> Iterator[State]:
        """Until the scan has ended."""
        self._clock, due = perf_counter(), 0.0
        try:
            while not self.source.has_ended:
                if (now := monotonic()) >= due:
                    has_grown = self.growing.take_news()
                    pause = 0 if self.source.waiting else (monotonic() - now) / _FOR_READING
                    due = now + max(pause, POLL_S)
                    if has_grown and not self.source.has_ended:
                        self._take_new_frames(progress)
                if state := self._improved():
                    yield state
                else:
                    progress(self.warning or f"Waiting for frames; {self.growing.count} so far", 0)
                    time.sleep(POLL_S / 2)
        finally:
            self._scout.cancel()

    def end_following(self) -> None:
        self.source.end()

    def result(self) -> Result:
        if self.is_following and (moment := self._moment):
            scan = adjusted(moment.scan, self._turned(moment.scan))
            self._moment = moment._replace(scan=scan, examined=examine(scan, self.settings))
        return super().result()

    def _take_new_frames(self, progress: Progress) -> None:
        if self.growing.count < FEWEST_FRAMES:
            return
        self._so_far = scan = self.growing.so_far()
        self.settings = self.settings.taking(Effect.SCAN, scan.settings)
        self._alarm = alarm_for(scan)
        self._picture = self._picture or self._first_picture(scan, progress)
        if self._picture:
            if self._searches:
                self._scout.consider(scan, self.settings)
            self._place()

    def _first_picture(self, scan: Scan, progress: Progress) -> GrowingPicture | None:
        hint = (
            self._hint
            if self._hint is not None and size_of(self._hint) == scan.frame_size
            else None
        )
        is_known = hint is not None or self.settings.probe_from
        if not scan.step_px or (len(scan) < _FOR_A_FIRST_PROBE and not is_known):
            return None
        part = scan.subset(around(scan, len(scan) // 2))
        part = part.at_stage_positions(part.stage_positions)
        settings = self.settings.choosing(first_choices(part, self.settings))
        self._examined = examine(part, settings)
        trusted = trusted_part(self._examined)
        if hint is None or settings.probe_from:
            probe = starting_probe(trusted, settings, progress)[0]
        else:
            probe = Guesses(trusted, np.ones(len(trusted)), None).adopted(hint)
        picture = GrowingPicture(probe, settings, is_sure=bool(is_known))
        picture.readout = self._examined.readout
        return picture

    def _place(self) -> None:
        picture, scan = self._picture, self._so_far
        assert picture is not None
        old, turned = self.scan, adjusted(scan, self._turned(scan))
        planned = self.growing.planned_places() if turned is scan else np.zeros((0, 2))
        is_first = not len(picture.positions)
        picture.take(turned, scan.statistics.counts, planned)
        self.scan = picture.as_placed(scan)
        if len(old) and (shapes := self.settings.object_support):
            moved = tuple(one.moved(old.origin_px - self.scan.origin_px) for one in shapes)
            self.settings = self.settings.replace(object_support=moved)
        if (
            is_first
            or old.object_size != self.scan.object_size
            or not np.array_equal(old.origin_px, self.scan.origin_px)
        ):
            self._priors = Priors.of(self.settings, self.scan)

    def _turned(self, scan: Scan) -> Settings:
        found = self._adopted.settings if self._adopted else scan.settings
        return self.settings.replace(**found.pick(TURNING + PROPAGATION))

    def _improved(self) -> State | None:
        if (found := self._scout.result) is not self._adopted and found:
            self._adopt(found)
        picture = self._picture
        is_busy = picture is not None and picture.improve(self._latest_priors())
        backlog = self.source.waiting + (picture.unseen(self._regrown) if picture else 0)
        if not backlog:
            self._caught_up = monotonic()
        self.warning = (
            self.source.trouble or self._alarm or behind(backlog, monotonic() - self._caught_up)
        )
        if not (picture and is_busy):
            return None
        misfit, seconds = float(picture.misfits[-_RECENT:].mean()), perf_counter() - self._clock
        self.history.append(Record(misfit, misfit, np.nan, np.nan, seconds, len(self.history)))
        self.until = len(self.history) + self.settings.iterations
        state = State(
            len(self.history), picture.estimate, misfit, picture.misfits.copy(), {}, "unfinished"
        )
        self._moment = Moment(state, self.scan, self._examined, self.settings)
        return state

    def _adopt(self, found: Result) -> None:
        """The object is grown again under the better probe, since the two can slide together."""
        self._adopted, self._regrown = found, len(self.scan)
        self._picture = picture = GrowingPicture(found.probe, self.settings, is_sure=True)
        picture.readout, picture.bad_pixels = found.readout, found.detector_mask
        self._place()

    def _take_finished_scan(self, progress: Progress) -> None:
        """A part of a scan gives its angle or its scale too roughly, so those are found again."""
        self._latest_priors()
        scan, found = self.growing.finished(), self._adopted
        is_turned = found and set(found.settings.chosen) & {*TURNING, *PROPAGATION}
        settings = self.settings.taking(Effect.SCAN, scan.settings)
        if len(self.scan):
            shapes = (
                one.moved(self.scan.origin_px - scan.origin_px) for one in settings.object_support
            )
            settings = settings.replace(object_support=tuple(shapes))
        planned, settings, notes = plan_run(scan, settings, progress)
        self._goes_on = bool(
            found and not is_turned and planned is scan and settings.solver == "auto"
        )
        self._goes_on &= not (
            settings.object_from or settings.fix_probe or (found and found.is_thick)
        )
        if self._goes_on and found:  # Its other terms are found again, in their proper order.
            described = settings.describe()
            lasting = (
                n for n in found.settings.chosen if n == "modes" or described[n].section == "Camera"
            )
            settings = settings.choosing(found.settings.pick(tuple(lasting)))
        self.notes, self.history, self._legs = (
            [*notes, *filter(None, [self.source.trouble])],
            [],
            [],
        )
        self.scan, self.settings, self.until = planned, settings, settings.iterations
        self.is_following, self.warning = False, self.source.trouble

    def _begin(self, progress: Progress) -> tuple[Beginning, int]:
        picture, self._picture = self._picture, None
        if not (self._goes_on and picture):
            return super()._begin(progress)
        scan = self._examined.scan
        amplitudes = starting_amplitudes(scan, self.settings)
        estimate = Estimate(picture.probe, picture.object_for(scan), scan.positions, amplitudes)
        self.notes.append("Started from the picture that grew with the scan.")
        begun = continuation.afresh(estimate, self._examined, self.settings)
        return begun._replace(memory=begun.memory | {"sweeps": np.array(False)}), 0
