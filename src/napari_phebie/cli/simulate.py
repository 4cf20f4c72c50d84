"""`phebie simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import progress_bar
from napari_phebie.cli.flags import output_option, with_options
from napari_phebie.model.errors import PhebieError
from napari_phebie.simulation.settings import SeriesSimulation


@with_options(SeriesSimulation)
def simulate(
    output: Annotated[
        Path, output_option("SCAN.cxi", "Where to save the scan, or a folder for a series.")
    ],
    settings: SeriesSimulation,
    amplitude: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The specimen's amplitude; dark absorbs.")
    ] = None,
    phase: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The specimen's phase.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Write it frame by frame, so that it can be followed.")
    ] = False,
    rate: Annotated[float, typer.Option(min=0.01, help="Frames a second, with --live.")] = 20.0,
) -> None:
    """Simulate a scan, and save it as CXI with its truth inside."""
    from napari_phebie.io.cxi_writer import SCAN, write_scan
    from napari_phebie.io.gate import check_output
    from napari_phebie.io.live_writer import write_live
    from napari_phebie.io.single_images import read_picture
    from napari_phebie.loading.samples import write_simulated_series
    from napari_phebie.report.summary import summarise
    from napari_phebie.simulation import experiment

    if settings.series:
        if amplitude or phase:
            raise PhebieError("A series has a specimen of its own. Leave out the images.")
        with progress_bar() as progress:
            count = len(write_simulated_series(settings, output, progress, rate if live else None))
        print(f"Saved {count} scans in {output}")
        return
    check_output(output, SCAN)
    paths = {"amplitude": amplitude, "phase": phase}
    images = {name: read_picture(path) for name, path in paths.items() if path}
    with progress_bar() as progress:
        scan = experiment.simulate(settings, **images, progress=progress)
        if live:
            write_live(scan, output, rate, progress)
        else:
            write_scan(scan, output, progress)
    print("\n".join(summarise(scan)), f"Saved {output}", sep="\n")
