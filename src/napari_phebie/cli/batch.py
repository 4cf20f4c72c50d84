"""`phebie batch`"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import deferred_interrupt, progress_bar
from napari_phebie.cli.flags import output_option, with_flags, with_options
from napari_phebie.model.errors import CancelledError
from napari_phebie.model.settings import Settings
from napari_phebie.model.settings.text import cell_text


@with_options(Settings)
def batch(
    scans: Annotated[
        list[Path], typer.Argument(metavar="SCAN...", help="Scans, or folders of them.")
    ],
    output: Annotated[Path, output_option("DIR", "A folder for the results and summary.csv.")],
    settings: Settings,
    watch: Annotated[
        bool,
        typer.Option(
            "--watch", help="Keep taking scans as they land in the folders, until Ctrl-C."
        ),
    ] = False,
    settle_s: Annotated[
        float | None,
        typer.Option(
            min=0, help="Seconds for which a watched file must not have changed; usually 5."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Do again what is already done.")
    ] = False,
) -> None:
    """Reconstruct unrelated scans, all with the same settings."""
    from napari_phebie.run.batch import watch as watching
    from napari_phebie.run.batch.job import BatchJob
    from napari_phebie.run.batch.scan_files import scans_in

    settle = watching.SETTLE_S if settle_s is None else settle_s
    job = BatchJob(output, settings, overwrite)
    with (
        suppress(CancelledError),
        progress_bar() as show,
        deferred_interrupt(lambda: True) as interrupted,
    ):

        def progress(activity: str, fraction: float) -> None:
            if interrupted.is_set():
                raise CancelledError("Interrupted.")
            show(activity, fraction)

        if watch:
            rows = watching.watch(scans, job, settle, progress)
        else:
            rows = job.process(scans_in(scans, settings), progress)
        for row in rows:
            fit = f", misfit {cell_text(row['misfit'])}" if row["misfit"] != "" else ""
            print(
                f"{row['scan']}: {row['status']}{fit}. {with_flags(row['message'])}".rstrip(),
                flush=True,
            )
    total = len(job.pending.union(job.rows))
    print(f"{len(job.results)} of {total} scans have results in {output}; see {job.summary.name}.")
    if job.summary_trouble:
        print(job.summary_trouble, file=sys.stderr)
    if job.pending:
        print("Interrupted. Give the same command again to resume.", file=sys.stderr)
        raise typer.Exit(130)
    if job.failures or job.summary_trouble:
        raise typer.Exit(1)
