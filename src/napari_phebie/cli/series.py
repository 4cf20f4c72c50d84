"""`phebie series`"""

import shlex
import sys
from collections.abc import Iterable
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_phebie.cli.console import deferred_interrupt, print_if_new, progress_bar
from napari_phebie.cli.flags import output_option, with_flags, with_options
from napari_phebie.model.errors import CancelledError
from napari_phebie.model.progress import Progress
from napari_phebie.model.settings import Settings
from napari_phebie.model.words import counted

if TYPE_CHECKING:
    from napari_phebie.series.series import Series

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
    """Reconstruct and align a series. It may be of angles, energies, tiles or times."""
    from napari_phebie.series.assembly import assembled
    from napari_phebie.series.job import placed_in, reconstructed
    from napari_phebie.series.running import planned

    with progress_bar() as show, deferred_interrupt(lambda: True) as interrupted:

        def progress(activity: str, fraction: float) -> None:
            if interrupted.is_set():
                raise CancelledError("Interrupted.")
            show(activity, fraction)

        try:
            if settings.follow:
                made = _followed(scans, output, settings, kind, values, progress)
            else:
                made = planned(scans, settings, kind, values, progress)  # type: ignore[arg-type]
                made = placed_in(made, output, overwrite)
                print(f"{len(made.pages)} scans, of kind {made.kind}. {made.axis_note}", flush=True)
                made = assembled(_told(made, reconstructed(made, progress, overwrite)), progress)
        except CancelledError:
            print("Interrupted. Give the same command again to resume.", file=sys.stderr)
            raise typer.Exit(130) from None
    for note in made.notes[1:]:
        print(with_flags(note))
    command = shlex.join(["phebie", str(output)])
    print(f"{len(made.done)} of {len(made.pages)} scans are aligned. `{command}` shows them.")
    if count := int(made.left_out.sum()):
        print(f"Exports leave out {counted(count, 'scan')}. A tick in the window brings one back.")
    if len(made.done) < len(made.pages):
        raise typer.Exit(1)


def _followed(
    scans: list[Path],
    output: Path,
    settings: Settings,
    kind: Any,
    values: str | None,
    progress: Progress,
) -> "Series":
    """A night has long gaps, so only a time that the user gives ends the wait for the next scan."""
    from napari_phebie.series.assembly import assembled
    from napari_phebie.series.following import FollowedFolder
    from napari_phebie.series.job import placed_in
    from napari_phebie.series.running import sole_folder, unbegun

    folder, made = sole_folder(scans), placed_in(unbegun(settings), output)
    followed, said = FollowedFolder(folder, made, kind, values), [""]
    patience_s = settings.follow_idle_s if "follow_idle_s" in settings.changed() else inf
    print(f"Following {folder}, until Ctrl-C.", flush=True)

    def report(activity: str, fraction: float) -> None:
        print_if_new(followed.run.warning if followed.run else "", said)
        progress(activity, fraction)

    made = _told(made, followed.growth(report, patience_s))
    return made if made.pictures else assembled(made)


def _told(series: "Series", later: Iterable["Series"]) -> "Series":
    """The last of them. Each scan is named as it ends."""
    ended = {(one.scan, one.index) for one in series.pages if one.status != "waiting"}
    for series in later:
        for page in series.pages:
            if page.status != "waiting" and (page.scan, page.index) not in ended:
                ended.add((page.scan, page.index))
                print(f"{page.name}: {page.outcome}.", flush=True)
    return series
