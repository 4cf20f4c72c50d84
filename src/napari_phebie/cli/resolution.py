"""`phebie resolution`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import progress_bar
from napari_phebie.cli.flags import output_option, with_options
from napari_phebie.model.settings import Effect, Settings


@with_options(
    Settings,
    leave_out=("find_orientation", "checkpoint_seconds", "estimate_error"),
    defaults_from="file",
)
def resolution(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A scan; or a result, into which the answer is then saved."
        ),
    ],
    settings: Settings,
    output: Annotated[Path | None, output_option("CURVE.csv", "Where to save the curve.")] = None,
) -> None:
    """Measure the resolution. It is by Fourier ring correlation of two halves of the scan."""
    from napari_phebie.io.gate import check_output
    from napari_phebie.io.results import is_result, load_result
    from napari_phebie.io.tables import rows_of, table_kind, write_table
    from napari_phebie.loading.scans import load_scan, load_scan_of
    from napari_phebie.run.resolution import measure_resolution, measured_later, resolution_in

    names = {"1/nm": "frequency_per_nm", "1/µm": "frequency_per_um", "1/pixel": "frequency_per_px"}
    kind = table_kind("resolution curve", *(f"{name},frc,half_bit" for name in names.values()))
    if output:
        check_output(output, kind)
    result = load_result(file) if is_result(file) else None
    with progress_bar() as progress:
        if result:
            scan = load_scan_of(result, file.parent, progress=progress)
        else:
            scan = load_scan(file, settings, progress=progress)
        own = result and settings.agrees_with(result.settings, ~Effect.MACHINE)
        if result and own:
            result = measured_later(result, scan, settings, progress)
            rings = resolution_in(result)
        else:
            rings = measure_resolution(scan, settings, progress=progress)
    print(rings, flush=True)
    if output:
        frequency, unit = rings.frequency_axis
        curves = {names[unit]: frequency, "frc": rings.correlation, "half_bit": rings.threshold}
        write_table(rows_of(curves), output, kind, scan.sources)
    if result and own:
        result.save(file)
    elif result:
        print(f"These are not the settings of {file.name}, so the figure is not saved in it.")
