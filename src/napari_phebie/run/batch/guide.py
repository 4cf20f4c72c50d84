"""The probe and the instrument that one scan of a series has found, carried to the others."""

from dataclasses import replace
from math import inf
from pathlib import Path
from typing import NamedTuple, Self

from napari_phebie.analysis.limits import Limit
from napari_phebie.io.results import load_result
from napari_phebie.loading.scans import load_scan_to_run
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Settings
from napari_phebie.run.planning import plan_run
from napari_phebie.run.reconstruction import Run

_WORSE = 2.0
"""Times the misfit that the guide itself leaves unexplained."""
_SETTLED = 0.12
"""The tolerance. With a known probe, later iterations do little but mend the field's dim rim."""
_PATIENCE, _FEWEST_ITERATIONS = 3, 120
"""A search may take so many times the guide's iterations, or else the second number."""
_WORTH_A_SEARCH = 0.9
_PROBE_GUESSES = ("start_probe", "probe_diameter_px", "defocus_um", "defocus_px")


class Guide(NamedTuple):
    path: Path
    result: Result

    @classmethod
    def at(cls, path: Path) -> Self:
        return cls(path, load_result(path))

    def carried(self, settings: Settings) -> Settings:
        """With the guide's probe and its model, and no search for another."""
        found = self.result.settings
        settings = self._oriented(settings).choosing(found.pick(found.chosen))
        settings = settings.replace(**Settings().pick(_PROBE_GUESSES), probe_from=self.path)
        return settings.replace(instrument="ideal") if settings.solver == "auto" else settings

    def applied_to(self, path: Path, settings: Settings, progress: Progress) -> Result | None:
        """That scan's result with no search. None if the guide's model cannot apply to it."""
        settings = self.carried(settings)
        hurries = settings.stops_by_itself
        try:
            scan = load_scan_to_run(path, settings, progress)
            plan = plan_run(
                scan, settings.replace(tolerance=_SETTLED) if hurries else settings, progress
            )
            result = self._ended(run := Run(*plan, detector_from=self.result), progress)
            if hurries and not self.suits(result):
                patient = run.settings.replace(tolerance=None)
                result = self._ended(run := Run(run.scan, patient, previous=result), progress)
            return run.measured(result, progress) if result.iterations else None
        except CancelledError:
            raise
        except PhebieError:  # The scan's own run will say what is wrong, if anything is.
            return None

    def suits(self, result: Result) -> bool:
        return not result.doubtful and _unexplained(result) <= _WORSE * _unexplained(self.result)

    def for_a_search(self, settings: Settings) -> Settings:
        """Detector and grid stay the guide's, so that all pictures lie alike. And one hopeless scan
        must not take the night."""
        found = self.result.settings
        lasting = (one for one in found.chosen if found.describe()[one].scope == "detector")
        settings = self._oriented(settings).choosing(found.pick(tuple(lasting)))
        grid = {
            "scan_angle_deg": found.scan_angle_deg or 0.0,
            "scan_scale": found.scan_scale or 1.0,
        }
        most = max(_PATIENCE * self.result.iterations, _FEWEST_ITERATIONS)
        return settings.replace(**grid, iterations=min(settings.iterations, most))

    def _ended(self, run: Run, progress: Progress) -> Result:
        """A doubt that a measurement lifted from the guide, such as of overlap, gets one too."""
        for state in run.states(progress):
            progress(f"Iteration {state.iterations}", state.iterations / run.until)
        result, lifted = run.result(), {one.cause for one in self.result.findings}
        doubts = {one.cause for one in result.findings if one.casts_doubt}
        if self.result.grade and doubts and doubts <= lifted:
            result = replace(result, settings=result.settings.replace(estimate_error=True))
            return run.measured(result, progress)
        return result

    def _oriented(self, settings: Settings) -> Settings:
        flips = Orientation.of(self.result.settings)._asdict()
        return settings.replace(find_orientation=False, **flips)


def is_better(searched: Result, guided: Result) -> bool:
    """A search adds terms, which gain a little on any scan."""
    misfits = [one.last_record.get("misfit", inf) for one in (searched, guided)]
    return misfits[0] < _WORTH_A_SEARCH * misfits[1]


def _unexplained(result: Result) -> float:
    return sum(one.effect for one in result.findings if one.cause == Limit.MODEL.cause)
