"""`phebie export`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from napari_phebie.cli.console import progress_bar
from napari_phebie.cli.flags import output_option, with_options
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.look import Look


def _usual_look(given: dict[str, Any]) -> Look:
    """With the ramp, the unwrapping and the profile that the result was saved with."""
    from napari_phebie.io.results import is_result, load_result

    path = given["result_path"]
    return Look.usual_for(given["output"]).processing_as(
        load_result(path).look if is_result(path) else None
    )


@with_options(Look, start=_usual_look)
def export(
    result_path: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result, or the folder of a series.")
    ],
    output: Annotated[
        Path,
        output_option(
            "FILE",
            "Ending in .pdf or .png (report), .tif, .npz, .csv (history) or .toml (settings). "
            "For a series, .tif or .nx (NXtomo).",
        ),
    ],
    look: Look,
    volume: Annotated[
        bool, typer.Option("--volume", help="Of a rotation, the tomogram in place of its views.")
    ] = False,
) -> None:
    """Export a saved result, or a series."""
    from napari_phebie.io.results import load_result
    from napari_phebie.report import export as exporting

    if result_path.is_dir() or volume:
        saved = _of_series(result_path, output, volume)
    else:
        saved = exporting.export(load_result(result_path), output, look)
    for path in saved:
        print(f"Saved {path}")


def _of_series(folder: Path, output: Path, volume: bool) -> list[Path]:
    from napari_phebie.report.series import export_series, export_tomogram
    from napari_phebie.series.running import load_series
    from napari_phebie.series.tomography import tomogram

    if volume and output.suffix.lower() not in (".tif", ".tiff"):
        raise PhebieError(f"Cannot export a volume as {output.name}. End the name with .tif.")
    with progress_bar() as progress:
        series = load_series(folder, progress=progress)
        if not volume:
            return export_series(series, output, progress)
        made = tomogram(series, progress=progress)
        print(*made.notes)
        return export_tomogram(made, output, progress)
