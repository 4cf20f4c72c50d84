"""One scan of a batch. Nothing that happens to it may stop the others."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from napari_phebie.io.claims import claim
from napari_phebie.io.results import load_result
from napari_phebie.io.stamps import stamp_of
from napari_phebie.io.tables import Row
from napari_phebie.loading.presets import with_preset
from napari_phebie.loading.scans import load_scan_to_run
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Stamp
from napari_phebie.model.settings import Settings
from napari_phebie.run.batch.guide import Guide, is_better
from napari_phebie.run.batch.outputs import coded_name, is_result_of, is_up_to_date
from napari_phebie.run.batch.summary import failure_row, result_row
from napari_phebie.run.checkpoints import Checkpoint, resumed
from napari_phebie.run.planning import plan_run
from napari_phebie.run.reconstruction import Run
from napari_phebie.run.unattended import run_to_file, save_or_rescue

_OTHER_SETTINGS = "Done earlier with other settings. Overwrite it, or use another folder."
_Outcome = TypeVar("_Outcome")


class Task(NamedTuple):
    scan: Path
    output: Path
    settings: Settings
    overwrites: bool
    found: Stamp = None
    """The state of `output` when it was given to this scan."""
    guide: Path | None = None
    """A result whose probe and instrument it starts with."""

    def earlier_result(self) -> Result | None:
        try:
            result = None if self.overwrites else load_result(self.output)
        except PhebieError:
            return None
        return result if result and is_up_to_date(result, self.scan) else None

    def row_if_done(self, earlier: Result | None) -> Row | None:
        if earlier is None or earlier.ending == "unfinished":
            return None
        if self.guide:  # Its series has checked the settings, which the guide has since changed.
            return result_row(self.scan, self.output, earlier, "skipped")
        answers = earlier.answers(with_preset(self.scan, self.settings))
        if (
            answers
            and earlier.ending == "finished"
            and earlier.iterations < self.settings.iterations
        ):
            return None
        remark = {} if answers else {"message": _OTHER_SETTINGS}
        return {**result_row(self.scan, self.output, earlier, "skipped"), **remark}


def guarded(scan: Path, work: Callable[[], _Outcome]) -> _Outcome | Row:
    try:
        return work()
    except CancelledError:
        raise
    except PhebieError as error:
        return failure_row(scan, str(error))
    except Exception as error:  # noqa: BLE001  (One scan must not end a night's batch.)
        return failure_row(scan, f"Unexpected {type(error).__name__}: {error}")


def carry_out(task: Task, progress: Progress = silent) -> Row:
    return guarded(task.scan, lambda: _in_turn(task, progress))


def _in_turn(task: Task, progress: Progress) -> Row:
    """Batches that share a folder take turns at each name, as if one had followed the other."""
    with claim(task.output, lambda: progress("Waiting for another batch", 0)):
        is_own = stamp_of(task.output) == task.found or is_result_of(task.output, task.scan)
        if is_own:
            earlier = task.earlier_result()
            return task.row_if_done(earlier) or _reconstructed(task, earlier, progress)
    spare = coded_name(task.output, task.scan)
    return _in_turn(task._replace(output=spare, found=None), progress)


def _reconstructed(task: Task, earlier: Result | None, progress: Progress) -> Row:
    settings, checkpoint = with_preset(task.scan, task.settings), Checkpoint.beside(task.output)
    guided = None
    if task.guide:
        guide = Guide.at(task.guide)
        guided = guide.applied_to(task.scan, settings, progress)
        if guided and guide.suits(guided):
            save_or_rescue(guided, task.output)
            return result_row(task.scan, task.output, guided, "done")
        settings = guide.for_a_search(settings)
    scan = load_scan_to_run(task.scan, settings, progress)
    if (run := checkpoint.resume(scan, settings)) is None:
        checkpoint.set_aside()
        run = resumed(earlier, scan, settings) if earlier else None
    result, _ = run_to_file(run or Run(*plan_run(scan, settings, progress)), task.output, progress)
    if guided and not is_better(result, guided):
        save_or_rescue(result := guided, task.output)
    return result_row(task.scan, task.output, result, "done")
