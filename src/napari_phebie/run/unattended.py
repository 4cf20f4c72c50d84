"""A run that goes from a scan to a saved result by itself, and survives being killed."""

from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.run.checkpoints import Checkpoint
from napari_phebie.run.reconstruction import Run


def run_to_file(
    run: Run, output: Path, progress: Progress, interrupted: Callable[[], bool] = lambda: False
) -> tuple[Result, Path]:
    """The result, and where it is saved.

    Only a run that is interrupted, or fails, leaves a checkpoint beside `output`. It then does
    not replace an earlier result that ran to its end.
    """
    checkpoint = Checkpoint.beside(output)
    try:
        with closing(run.states(progress)) as states:
            for state in states:
                misfit = f", misfit {run.history[-1].misfit:.4g}" if run.history else ""
                activity = run.trying or f"Iteration {state.iterations}{misfit}"
                progress(activity, state.iterations / run.until)
                checkpoint.save_if_due(run)
                if interrupted():
                    break
    except PhebieError:
        if run.state is not None and run.history:
            with suppress(PhebieError):  # The first error is the one to report.
                checkpoint.save(run.result())
        raise
    result = run.result()
    if result.ending == "unfinished":
        checkpoint.save(result)
        if (earlier := Checkpoint(output).load()) and earlier.ending != "unfinished":
            return result, checkpoint.path
    result.save(output)
    if result.ending != "unfinished":
        checkpoint.discard()
    return result, output
