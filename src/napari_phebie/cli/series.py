"""`phebie series`"""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import deferred_interrupt, progress_bar
from napari_phebie.cli.flags import output_option, with_flags, with_options
from napari_phebie.model.errors import CancelledError
from napari_phebie.model.settings import Settings

_VALUES = (
    "Angles, energies or times, in place of the files' own: a range such as 0:180 or 0:180:3, a "
    "pattern in the names such as tomo_{}deg, or a table."
)


@with_options(Settings)
def series(
    scans: Annotated[
        list[Path],
        typer.Argument(metavar="SCAN...", help="Scans, a folder, or one file with an outer axis."),
    ],
    output: Annotated[Path, output_option("FOLDER", "For the results and the aligned stack.")],
    settings: Settings,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="rotation|energy|tiles|time", help="Unset, it is read from what differs."
        ),
    ] = None,
    values: Annotated[str | None, typer.Option(metavar="TEXT", help=_VALUES)] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Do again what is already done.")
    ] = False,
) -> None:
    """Reconstruct a rotation, an energy series, tiles or a time series, and align it."""
    from napari_phebie.series.assembly import assembled
    from napari_phebie.series.job import placed_in, reconstructed
    from napari_phebie.series.running import planned

    with progress_bar() as show, deferred_interrupt(lambda: True) as interrupted:

        def progress(activity: str, fraction: float) -> None:
            if interrupted.is_set():
                raise CancelledError("Interrupted.")
            show(activity, fraction)

        try:
            made = planned(scans, settings, kind, values, progress)  # type: ignore[arg-type]
            made = placed_in(made, output, overwrite)
            print(f"{len(made.pages)} scans, of kind {made.kind}. {made.axis_note}", flush=True)
            for now in reconstructed(made, progress, overwrite):
                for page in (
                    new for new, old in zip(now.pages, made.pages, strict=True) if new != old
                ):
                    print(f"{page.name}: {page.outcome}.", flush=True)
                made = now
            made = assembled(made, progress)
        except CancelledError:
            print("Interrupted. Give the same command again to resume.", file=sys.stderr)
            raise typer.Exit(130) from None
    for note in made.notes[1:]:
        print(with_flags(note))
    command = shlex.join(["phebie", str(output)])
    print(f"{len(made.done)} of {len(made.pages)} scans are aligned. `{command}` shows them.")
    if len(made.done) < len(made.pages):
        raise typer.Exit(1)
