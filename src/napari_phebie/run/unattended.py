"""A run that goes from a scan to a saved result by itself, and survives being killed."""

import tempfile
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from napari_phebie.io.gate import check_output
from napari_phebie.io.results import RESULT
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.run.checkpoints import Checkpoint
from napari_phebie.run.reconstruction import Run
from napari_phebie.run.unsaved import Copy


def run_to_file(
    run: Run,
    output: Path,
    progress: Progress,
    interrupted: Callable[[], bool] = lambda: False,
    warn: Callable[[str], object] = lambda _: None,
) -> tuple[Result, Path]:
    """The result, and where it is saved.

    Only a run that is interrupted, or fails, leaves a checkpoint beside `output`. It then does
    not replace an earlier result that ran to its end.
    """
    check_output(output, RESULT, (*run.scan.sources, *run.settings.files))
    checkpoint = Checkpoint.beside(output)
    try:
        with closing(run.states(progress)) as states:
            for state in states:
                misfit = f", misfit {run.history[-1].misfit:.4g}" if run.history else ""
                activity = run.activity or f"Iteration {state.iterations}{misfit}"
                progress(activity, state.iterations / run.until)
                checkpoint.save_if_due(run)
                if checkpoint.warning and checkpoint.warning not in run.notes:
                    run.notes.append(checkpoint.warning)
                    warn(checkpoint.warning)
                if interrupted():
                    break
    except PhebieError:
        if run.state is not None and run.history:
            checkpoint.save_or_warn(run.result())
        raise
    result = run.result()
    if result.ending == "unfinished":
        if (earlier := Checkpoint(output).load()) and earlier.ending != "unfinished":
            output = checkpoint.path
        else:
            checkpoint.save_or_warn(result)
    save_or_rescue(result, output)
    if result.ending != "unfinished":
        checkpoint.discard()
    return _measured_and_saved(run, result, output, progress, interrupted), output


def _measured_and_saved(
    run: Run, result: Result, output: Path, progress: Progress, interrupted: Callable[[], bool]
) -> Result:
    """The picture is saved by now, so an interruption loses only the measurement."""

    def until_interrupted(activity: str, fraction: float) -> None:
        if interrupted():
            raise CancelledError("Stopped.")
        progress(activity, fraction)

    try:
        if (measured := run.measured(result, until_interrupted)) is not result:
            save_or_rescue(result := measured, output)
    except CancelledError:
        if not interrupted():
            raise
    return result


def save_or_rescue(result: Result, path: Path) -> None:
    """If it cannot be saved, the error says where it is kept, or else holds it as its `result`."""
    try:
        result.save(path)
    except PhebieError as error:
        refuges: list[Checkpoint | None] = [Copy.new()]
        with suppress(OSError):  # There may be no usable folder for temporary files.
            refuges.append(Checkpoint(Path(tempfile.gettempdir()) / f"phebie-{uuid.uuid4()}.cxi"))
        for refuge in filter(None, refuges):
            if refuge.save_or_warn(result):
                advice = f"The run is kept in {refuge.path}: move that file to where you want it."
                raise PhebieError(f"{error} {advice}") from None
        error.result = result
        raise
