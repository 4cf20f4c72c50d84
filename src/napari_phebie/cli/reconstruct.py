"""`phebie reconstruct`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from napari_phebie.cli.console import deferred_interrupt, print_if_new, progress_bar
from napari_phebie.cli.flags import output_option, with_flags, with_options
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import Settings
from napari_phebie.model.words import counted

if TYPE_CHECKING:
    from napari_phebie.model.result import Result
    from napari_phebie.model.scan import Scan
    from napari_phebie.run.checkpoints import Checkpoint
    from napari_phebie.run.reconstruction import Run

ScanArgument = Annotated[Path, typer.Argument(metavar="SCAN", help="The scan's file or folder.")]
_EXIT_CODES = {"unfinished": 130, "diverged": 3}


@with_options(Settings, defaults_from="earlier")
def reconstruct(
    scan_path: ScanArgument,
    output: Annotated[Path, output_option("OUT.cxi", "Where to save the result.")],
    settings: Settings,
    earlier: Annotated[
        Path | None,
        typer.Option(
            "--continue-from",
            metavar="RESULT",
            help="Continue this result, with its settings unless flags change them.",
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
    """Reconstruct one scan and save the result. Most scans need no option but the output.

    \b
    Examples:
      phebie reconstruct scan.cxi -o result.cxi
      phebie reconstruct frames/ -o result.cxi --positions-file motors.csv \\
          --energy-kev 8 --distance-m 2 --detector-pixel-um 75
    """
    from napari_phebie.backends.memory import describe_memory
    from napari_phebie.io.gate import check_output
    from napari_phebie.io.results import RESULT, load_result
    from napari_phebie.loading.scans import load_scan_to_run
    from napari_phebie.report.summary import summarise
    from napari_phebie.run.checkpoints import Checkpoint
    from napari_phebie.run.planning import plan_run
    from napari_phebie.run.precompile import precompile
    from napari_phebie.run.reconstruction import Run
    from napari_phebie.run.unattended import run_to_file

    check_output(output, RESULT)
    previous = load_result(earlier) if earlier else None
    if not settings.needs_stored_exit_waves:
        precompile()
    if settings.follow and not previous:
        _follow(scan_path, output, settings)
    with progress_bar() as progress:
        scan = load_scan_to_run(scan_path, settings, progress)
    said: set[str] = set()

    def say(*lines: str) -> None:
        """Each only once."""
        for line in (line for line in lines if line not in said):
            said.add(line)
            print(with_flags(line), flush=True)

    say(*summarise(scan), describe_memory(scan, settings))
    run = _resumed(Checkpoint.beside(output), scan, settings, previous, resume)
    try:
        with (
            progress_bar() as progress,
            deferred_interrupt(lambda: bool(run and run.state)) as asked,
        ):
            run = run or Run(*plan_run(scan, settings, progress, previous), previous=previous)
            say(*run.unheeded())
            result, saved_as = run_to_file(run, output, progress, asked.is_set, say)
    except PhebieError as error:
        if error.result is None or not sys.stdin.isatty():
            raise
        result, saved_as = error.result, _saved_elsewhere(error)
    say(*result.notes, *result.verdict)
    _end(result, saved_as)


def _follow(scan_path: Path, output: Path, settings: Settings) -> NoReturn:
    """The first Ctrl-C ends the scan, and the next one the run."""
    from napari_phebie.loading.arrivals import GrowingFile
    from napari_phebie.run.live.run import LiveRun
    from napari_phebie.run.unattended import run_to_file

    settings, warnings = settings.with_absolute_paths(), [""]
    run = LiveRun(GrowingFile(scan_path.expanduser().absolute(), settings), settings)
    print(f"Following {scan_path.name}. Ctrl-C finishes with the frames so far.", flush=True)
    with progress_bar() as show, deferred_interrupt(lambda: run.state is not None) as asked:

        def is_interrupted() -> bool:
            if asked.is_set() and run.is_following:
                asked.clear()
                run.end_following()
            return asked.is_set()

        def progress(activity: str, fraction: float) -> None:
            is_interrupted()
            print_if_new(with_flags(run.warning) * run.is_following, warnings)
            show(activity, fraction)

        result, saved_as = run_to_file(run, output, progress, is_interrupted)
    print(*map(with_flags, (f"{len(run.scan)} frames.", *result.notes, *result.verdict)), sep="\n")
    _end(result, saved_as)


def _end(result: "Result", saved_as: Path) -> NoReturn:
    print(f"{result.outcome} Saved {saved_as}")
    if result.ending == "unfinished":
        print("Interrupted. Give the same command again to resume.", file=sys.stderr)
    raise typer.Exit(_EXIT_CODES.get(result.ending, 0))


def _saved_elsewhere(error: PhebieError) -> Path:
    """For a run that fits on none of the usual disks."""
    result = error.result
    while True:
        print(error, file=sys.stderr)
        path = Path(typer.prompt("The run is still in memory. Save it as")).expanduser()
        try:
            result.save(path)
        except PhebieError as again:
            error = again
        else:
            return path


def _resumed(
    checkpoint: "Checkpoint",
    scan: "Scan",
    settings: Settings,
    previous: "Result | None",
    resume: bool | None,
) -> "Run | None":
    from napari_phebie.run.checkpoints import resumed

    saved = None if resume is False else checkpoint.load()
    if saved is None:
        if resume:
            print(f"There is no checkpoint {checkpoint.path}; starting afresh.")
        return None
    run = resumed(saved, scan, settings) if saved.goes_on_from(previous) else None
    if run is None:
        if previous and previous.is_same_run(saved):  # It is the very result to continue.
            return None
        checkpoint.set_aside()
        instead = "continuing the result" if previous else "starting afresh"
        print(
            f"The checkpoint {checkpoint.path} is of another scan, start or settings. It is now "
            f"{checkpoint.aside.name}; {instead}."
        )
        return None
    offer = f"The checkpoint {checkpoint.path} holds {counted(len(run.history), 'iteration')}"
    asks = resume is None and sys.stdin.isatty()
    if asks and not typer.confirm(f"{offer}. Resume?", default=True):
        return None
    print(f"{offer}; resuming from there. --no-resume starts afresh.", flush=True)
    return run
