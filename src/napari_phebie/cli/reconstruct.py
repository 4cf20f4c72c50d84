"""`phebie reconstruct`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from napari_phebie.cli.console import deferred_interrupt, progress_bar
from napari_phebie.cli.flags import with_flags, with_options
from napari_phebie.model.settings import Settings

if TYPE_CHECKING:
    from napari_phebie.model.scan import Scan
    from napari_phebie.workflows.checkpoints import Checkpoint
    from napari_phebie.workflows.run import Run

ScanArgument = Annotated[Path, typer.Argument(metavar="SCAN", help="The scan's file or folder.")]
_INTERRUPTED, _DIVERGED = 130, 3


@with_options(Settings)
def reconstruct(
    scan_path: ScanArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.cxi", help="Where to save the result.")
    ],
    settings: Settings,
    earlier: Annotated[
        Path | None,
        typer.Option(
            "--continue-from", metavar="RESULT", help="Continue this result, by any solver."
        ),
    ] = None,
    resume: Annotated[
        bool | None,
        typer.Option(
            help=(
                "Take up the checkpoint of a killed run. Unset, a terminal asks and a script "
                "resumes."
            ),
            show_default=False,
        ),
    ] = None,
) -> None:
    """Reconstruct one scan and save the result."""
    from napari_phebie.io.files import check_writable
    from napari_phebie.workflows.checkpoints import Checkpoint
    from napari_phebie.workflows.loading import load_scan
    from napari_phebie.workflows.results import load_result
    from napari_phebie.workflows.run import Run
    from napari_phebie.workflows.summary import summarise

    check_writable(output, [scan_path])
    start = load_result(earlier) if earlier else None
    if start:
        settings = start.settings.replace(
            **{name: getattr(settings, name) for name in settings.changed()}
        )
    with progress_bar() as progress:
        scan = load_scan(scan_path, settings, progress=progress)
    check_writable(output, scan.sources)
    print("\n".join(summarise(scan)), flush=True)

    checkpoint = Checkpoint.beside(output)
    check_writable(checkpoint.path, scan.sources)
    run = _resumed(checkpoint, scan, resume) or Run(scan, settings, start)
    interrupted = _work(run, checkpoint)
    result = run.result()
    if interrupted:
        checkpoint.save(result)
    result.save(output)
    print(with_flags("\n".join(result.notes + result.verdict)))
    fit = f", misfit {result.history['misfit'][-1]:.4g}" if result.iterations else ""
    print(f"Saved {output}: {result.iterations} iterations{fit}.")
    if interrupted:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED)
    checkpoint.discard()
    if result.ending == "diverged":
        raise typer.Exit(_DIVERGED)


def _work(run: "Run", checkpoint: "Checkpoint") -> bool:
    """Whether the user interrupted it."""
    with progress_bar() as progress:
        states = run.states(progress)
        next(states)  # Until here there is nothing to save, so Ctrl-C acts at once.
        with deferred_interrupt() as interrupted:
            for state in states:
                misfit = f", misfit {run.history[-1].misfit:.4g}" if run.history else ""
                progress(f"Iteration {state.iterations}{misfit}", state.iterations / run.until)
                checkpoint.save_if_due(run)
                if interrupted.is_set() and state.ending == "unfinished":
                    return True
    return False


def _resumed(checkpoint: "Checkpoint", scan: "Scan", resume: bool | None) -> "Run | None":
    from napari_phebie.workflows.run import Run

    saved = None if resume is False else checkpoint.load()
    if saved is None:
        if resume:
            print(f"There is no checkpoint {checkpoint.path}; starting afresh.")
        return None
    offer = f"The checkpoint {checkpoint.path} holds {saved.iterations} iterations"
    run = Run.resuming(scan, saved)
    if run is None:
        aside = checkpoint.path.with_suffix(".old.cxi")
        checkpoint.path.replace(aside)
        print(
            f"{offer} with another scan or other settings. It is now {aside.name}; starting afresh."
        )
        return None
    if (
        resume is None
        and sys.stdin.isatty()
        and not typer.confirm(f"{offer}. Resume?", default=True)
    ):
        return None
    print(f"{offer}; resuming from there. --no-resume starts afresh.", flush=True)
    return run
