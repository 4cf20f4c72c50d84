"""From a run that does not fit to the settings, and the start, with which it should."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from napari_phebie.analysis.beam import distortion
from napari_phebie.analysis.noise import levels_of
from napari_phebie.diagnosis import alignment
from napari_phebie.diagnosis.bench import Bench, Fit, Fitting
from napari_phebie.diagnosis.first_choices import Choices, first_choices
from napari_phebie.diagnosis.recalibration import camera_behind, in_units_of
from napari_phebie.diagnosis.remedies import DRIFT, REMEDIES
from napari_phebie.diagnosis.selection import Selection, simpler_of
from napari_phebie.initialise.excerpts import early_and_late, neighbourhood
from napari_phebie.initialise.slicing import sliced
from napari_phebie.initialise.start import starting_estimate, starting_object
from napari_phebie.initialise.trials import starting_amplitudes
from napari_phebie.model.arrays import Array, cut_out, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import Examined
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.model.turning import adjusted
from napari_phebie.prepare.examination import examine, trusted_part
from napari_phebie.solvers.loop import State

_FRAMES = 110
_STEPS_AN_ITERATION = 2
"""On part of the scan, for each iteration that the settings allow."""
_FRESH_STEPS = 25
_POOR = 0.2
"""Of the specimen's signal. With so much unexplained, every alignment is worth a try."""
_SIGNIFICANT = 3  # Standard errors.


class Outcome(NamedTuple):
    choices: Choices
    effects: dict[str, float]
    start: Estimate | None
    """On the scan as the choices turn it. None if the run may go on as it was."""


class Inquiry:
    def __init__(self, scan: Scan, examined: Examined, settings: Settings) -> None:
        """What `auto` has chosen so far, it may choose again."""
        self._scan, self._examined, self._asked = scan, examined, settings.unchosen
        self._choices = settings.pick(settings.chosen)
        self._effects: dict[str, float] = {}
        self._which = np.arange(0)
        self.trying = ""

    def run(self, state: State) -> Generator[Estimate | None, None, Outcome]:
        """Yields now and then, with the estimate of a trial if there is one to show."""
        before, estimate = dict(self._choices), state.estimate
        self._examined = self._examined._replace(
            wild_frames=self._examined.wild_frames | estimate.left_out
        )
        levels = levels_of(estimate, self._examined, self._settings)
        if realigned := (yield from self._align(levels.unexplained(state.misfit) > _POOR)):
            estimate = self._first_guess()
        self._which = which = neighbourhood(self._examined.scan, _FRAMES)
        steps = _STEPS_AN_ITERATION * self._asked.iterations
        bench = Bench(self._examined, which, self._settings, steps)
        part, box = estimate.patch(which)
        fit = Fit(self._settings, part, self._scan.positions[which] - (box[0].start, box[1].start))
        self._say("part of the scan")
        if realigned:
            fit = yield from bench.fit(fit, _FRESH_STEPS, fresh=True)
        remedies = [one for one in REMEDIES if self._may_change(one.setting)]
        selection = Selection(bench, remedies, self._may_change("scan_scale"), self._say)
        fit = yield from selection.best(fit, lambda: self._first_guess().probe)
        self._effects |= selection.effects
        self._adopt(fit := (yield from self._recalibrated(fit, bench)))
        if DRIFT in remedies and not DRIFT.level(fit) and len(self._scan) >= 2 * _FRAMES:
            yield from self._look_for_drift(fit, bench.steps_left)
        changed = self._choices != before or selection.has_better_probe
        return Outcome(self._choices, self._effects, self._start_from(fit) if changed else None)

    def picture(self, trial: Estimate, whole: Estimate) -> dict[str, Array]:
        """The probe and the object of a trial, the latter in its place on the grid of `whole`."""
        if size_of(trial.probe) != size_of(whole.probe):
            return {}
        top, left = np.rint((trial.positions - whole.positions[self._which]).mean(axis=0)).tolist()
        obj = cut_out(trial.object, (int(top), int(left)), size_of(whole.object), fill=1)
        return {"probe": trial.probe, "object": obj, "slices": np.zeros((0, 0, 0), np.complex64)}

    @property
    def _settings(self) -> Settings:
        return self._asked.replace(**self._choices)

    def _say(self, what: str) -> None:
        self.trying = f"Trying {what}"

    def _first_guess(self) -> Estimate:
        return starting_estimate(self._examined, self._settings).estimate

    def _may_change(self, name: str) -> bool:
        asked = self._asked
        is_held = asked.object_from or asked.fix_probe or self._scan.geometry.near_field
        barred = {
            "intensities": "intensities" in self._choices,
            "refine_positions": not asked.subpixel,
            "scan_scale": is_held or not asked.subpixel,
            "scan_angle_deg": asked.object_from,
            "modes": asked.fix_probe,
            "slices": asked.effective_gamma,
            "varying_probe": asked.fix_probe,
        }
        return asked.leaves_open(name) and not barred.get(name)

    def _choose(self, choices: Choices) -> None:
        self._choices |= {name: one for name, one in choices.items() if self._may_change(name)}

    def _align(self, is_poor: bool) -> Generator[None, None, bool]:
        scan, settings = trusted_part(self._examined), self._settings
        present, leads = None, {}
        further = (alignment.other_alignments, alignment.every_angle) if is_poor else ()
        for propose in (alignment.likely_alignments, *further):
            for choices, lead in propose(scan, settings):
                if (key := tuple(choices.items())) not in leads:
                    self._say("the detector another way round")
                    yield None
                    present = alignment.score_of({}, scan, settings) if present is None else present
                    leads[key] = alignment.score_of(choices, scan, settings) - present - lead
            if leads and leads[best := max(leads, key=leads.__getitem__)] > 0:
                self._effects = dict.fromkeys(
                    ("orientation", "rotation"), scan.statistics.variation
                )
                self._choices |= dict(best)
                self._scan = adjusted(self._scan, self._settings)
                self._choices |= first_choices(self._scan, self._settings)
                self._examined = examine(self._scan, self._settings)
                return True
        return False

    def _recalibrated(self, fit: Fit, bench: Bench) -> Fitting:
        is_open = self._may_change("counts_per_photon") and self._may_change("offset")
        camera = camera_behind(fit, bench, self._scan) if is_open else None
        if camera is None:
            return fit
        readout, found = self._examined.readout, camera.as_settings(self._scan.settings.binning)
        self._choose(found | {"noise": "poisson"})
        fit = in_units_of(camera, fit, readout).asking(**self._settings.pick((*found, "noise")))
        self._examined = examine(self._scan, self._settings)
        if not (camera.offset and fit.settings.background and self._may_change("background")):
            return fit
        self._say("an offset in place of the background")
        bench = Bench(self._examined, self._which, self._settings, bench.steps_left)
        return (yield from simpler_of(bench, fit, fit.asking(background=False)))

    def _look_for_drift(self, fit: Fit, steps: float) -> Generator[Estimate, None, None]:
        """Neighbouring frames are close in time too, so one probe may suit them all."""
        if steps <= 0:
            return
        self._which = which = early_and_late(self._examined.scan, _FRAMES)
        part, _ = self._start_from(fit).patch(which)
        selection = Selection(
            Bench(self._examined, which, self._settings, steps), [DRIFT], False, self._say
        )
        found = yield from selection.with_drift(Fit(self._settings, part, part.positions))
        if selection.effects:
            self._choose(found.settings.pick((DRIFT.setting,)))
            self._effects |= selection.effects

    def _adopt(self, fit: Fit) -> None:
        now, found = self._settings.settled(), fit.settings.settled()
        terms = found.pick(tuple(one.setting for one in REMEDIES))
        self._choose({name: one for name, one in terms.items() if one != getattr(now, name)})
        moves = distortion(fit.recorded, fit.estimate.positions)
        scale = (fit.settings.scan_scale or 1) * moves.scale
        if abs(scale - 1) > _SIGNIFICANT * moves.error:
            self._choose({"scan_scale": round(float(np.clip(scale, 0.7, 1.4)), 4)})
        if abs(np.radians(moves.rotation_deg)) > _SIGNIFICANT * moves.error:
            angle_deg = self._choices.get("scan_angle_deg", 0) - moves.rotation_deg
            self._choose({"scan_angle_deg": round(angle_deg, 2)})
        if self._choices.keys() & {"scan_scale", "scan_angle_deg"}:  # The whole scan tells more.
            self._choose({"refine_positions": True})
        loses_detail = "background" in self._effects or "blur" in self._effects
        if loses_detail and self._settings.noise == "poisson":
            self._choose({"smoothing": "auto"})

    def _start_from(self, fit: Fit) -> Estimate:
        """A clean object, since what has leaked into the old one would leave it only slowly."""
        settings, estimate = self._settings, fit.estimate
        scan = adjusted(self._examined.scan, settings)
        obj, amplitudes = (
            starting_object(scan, settings, estimate.probe),
            starting_amplitudes(scan, settings),
        )
        start = Estimate(estimate.probe, obj, scan.positions, amplitudes)
        if estimate.is_thick:  # Its probe is at the first slice already.
            start = sliced(start, scan, settings).moved(
                probe=estimate.probe, slice_gap=estimate.slice_gap
            )
        return start.moved(background=estimate.background, blur_px=estimate.blur_px)
