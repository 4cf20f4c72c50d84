"""`phebie info` and `phebie prepare`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import progress_bar
from napari_phebie.cli.flags import output_option, with_flags, with_options
from napari_phebie.cli.reconstruct import ScanArgument
from napari_phebie.model.settings import Effect, Settings

_OF_MEMORY = ("modes", "memory_gb")
_SOLVING = Settings.names(lambda one: one.effect != Effect.SCAN and one.name not in _OF_MEMORY)


@with_options(Settings, leave_out=_SOLVING)
def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scan or a result.")],
    settings: Settings,
) -> None:
    """Tell what a file holds, what was assumed and what is missing."""
    from napari_phebie.report.info import inspect_file

    report, error = inspect_file(file.absolute(), settings)
    for heading, lines in report.items():
        print(f"{heading}:", *map(with_flags, lines or ["nothing"]), sep="\n  ", flush=True)
    if error:
        raise error


@with_options(Settings, leave_out=_SOLVING)
def prepare(
    scan_path: ScanArgument,
    output: Annotated[Path, output_option("OUT.cxi", "Where to save the prepared scan.")],
    settings: Settings,
) -> None:
    """Crop, bin, orient and mask a scan, and save it as CXI."""
    from napari_phebie.io.cxi_writer import SCAN, write_scan
    from napari_phebie.io.gate import check_output
    from napari_phebie.loading.scans import load_scan
    from napari_phebie.report.summary import summarise

    check_output(output, SCAN)
    with progress_bar() as progress:
        scan = load_scan(scan_path, settings, progress=progress)
        write_scan(scan, output, progress)
    print(with_flags("\n".join(summarise(scan))), f"Saved {output}", sep="\n")
