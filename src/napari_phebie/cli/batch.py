"""`phebie batch`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import progress_bar
from napari_phebie.cli.flags import with_flags, with_options
from napari_phebie.io.tables import cell_text
from napari_phebie.model.settings import Settings


@with_options(Settings)
def batch(
    scans: Annotated[
        list[Path], typer.Argument(metavar="SCAN...", help="Scans, or folders of them.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="DIR", help="A folder for the results and summary.csv."
        ),
    ],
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
    """Reconstruct a series of scans with one set of settings."""
    from napari_phebie.workflows import watch as watching
    from napari_phebie.workflows.batch import SUMMARY, Batch

    settle = watching.SETTLE_S if settle_s is None else settle_s
    job = Batch(output, settings, overwrite)
    # Ctrl-C is how watching ends.
    with suppress(*[KeyboardInterrupt] * watch), progress_bar() as progress:
        rows = (
            watching.watch(scans, job, settle, progress)
            if watch
            else job.process(watching.scans_in(scans), progress)
        )
        for row in rows:
            fit = f", misfit {cell_text(row['misfit'])}" if row["misfit"] != "" else ""
            print(
                f"{row['scan']}: {row['status']}{fit}. {with_flags(row['message'])}".rstrip(),
                flush=True,
            )
    print(
        f"{len(job.rows) - job.failures} of {len(job.rows)} scans have results in {output}; see "
        f"{SUMMARY}."
    )
    if job.failures:
        raise typer.Exit(1)
