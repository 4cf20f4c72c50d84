"""`phebie simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import progress_bar
from napari_phebie.cli.flags import output_option, with_options
from napari_phebie.simulation.settings import SimulationSettings


@with_options(SimulationSettings)
def simulate(
    output: Annotated[Path, output_option("SCAN.cxi", "Where to save the scan.")],
    settings: SimulationSettings,
    amplitude: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The specimen's amplitude; dark absorbs.")
    ] = None,
    phase: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="The specimen's phase.")
    ] = None,
) -> None:
    """Simulate a scan, and save it as CXI with its truth inside."""
    from napari_phebie.io.cxi_writer import SCAN, write_scan
    from napari_phebie.io.gate import check_output
    from napari_phebie.io.single_images import read_picture
    from napari_phebie.report.summary import summarise
    from napari_phebie.simulation import experiment

    check_output(output, SCAN)
    paths = {"amplitude": amplitude, "phase": phase}
    images = {name: read_picture(path) for name, path in paths.items() if path}
    with progress_bar() as progress:
        scan = experiment.simulate(settings, **images, progress=progress)
        write_scan(scan, output, progress)
    print("\n".join(summarise(scan)), f"Saved {output}", sep="\n")
