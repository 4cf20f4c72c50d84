"""`phebie export`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.flags import output_option, with_options
from napari_phebie.model.look import Look


@with_options(Look, start=lambda given: Look.usual_for(given["output"]))
def export(
    result_path: Annotated[Path, typer.Argument(metavar="RESULT")],
    output: Annotated[
        Path,
        output_option(
            "FILE",
            "Ending in .pdf or .png (report), .tif, .npz, .csv (history) or .toml (settings).",
        ),
    ],
    look: Look,
) -> None:
    """Export a saved result."""
    from napari_phebie.io.results import load_result
    from napari_phebie.report import export as exporting

    for path in exporting.export(load_result(result_path), output, look):
        print(f"Saved {path}")
