"""`phebie simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import progress_bar
from napari_phebie.cli.flags import with_options
from napari_phebie.simulation.settings import SimulationSettings


@with_options(SimulationSettings)
def simulate(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="SCAN.cxi", help="Where to save the scan.")
    ],
    settings: SimulationSettings,
    amplitude: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The specimen's amplitude; dark absorbs.")
    ] = None,
    phase: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The specimen's phase.")
    ] = None,
) -> None:
    """Simulate a scan, and save it as CXI with its truth inside."""
    from napari_phebie.io.cxi_writer import check_scan_path, write_scan
    from napari_phebie.io.single_images import read_picture
    from napari_phebie.report.summary import summarise
    from napari_phebie.simulation import experiment

    check_scan_path(output, [amplitude, phase])
    images = [read_picture(path) if path else None for path in (amplitude, phase)]
    with progress_bar() as progress:
        scan = experiment.simulate(
            settings, amplitude=images[0], phase=images[1], progress=progress
        )
        write_scan(scan, output, progress)
    print("\n".join(summarise(scan)), f"Saved {output}", sep="\n")
