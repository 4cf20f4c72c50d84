"""`phebie compare`"""

from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.cli.console import print_table, progress_bar
from napari_phebie.cli.flags import output_option, with_options
from napari_phebie.cli.reconstruct import ScanArgument
from napari_phebie.model.settings import Settings


@with_options(Settings, leave_out=("solver", "find_orientation", "checkpoint_seconds"))
def compare(
    scan_path: ScanArgument,
    settings: Settings,
    solvers: Annotated[
        str, typer.Option(metavar="A,B,...", help="Unset, the paper's four.", show_default=False)
    ] = "",
    output: Annotated[
        Path | None, output_option("DIR", "A folder for the results, the table and a figure.")
    ] = None,
) -> None:
    """Run several solvers from the same start, and tabulate them."""
    from napari_phebie.io.gate import check_output, make_folder
    from napari_phebie.io.results import RESULT
    from napari_phebie.io.tables import write_table
    from napari_phebie.loading.scans import load_scan
    from napari_phebie.report.comparison_figure import SHEET, write_comparison
    from napari_phebie.run import compare as comparing
    from napari_phebie.run.unattended import save_or_rescue

    with progress_bar() as progress:
        scan = load_scan(scan_path, settings, progress=progress)
        names = solvers.replace(",", " ").split() or comparing.PAPER_SOLVERS
        if output:
            make_folder(output)
            kinds = {f"{name}.cxi": RESULT for name in names}
            kinds |= {"comparison.csv": comparing.COMPARISON, "comparison.png": SHEET}
            for name, kind in kinds.items():
                check_output(output / name, kind, (*scan.sources, *settings.files))
        results = comparing.compare(scan, names, settings, progress=progress)
    table = comparing.comparison_table(results, scan)
    print_table(table)
    if output:
        for name, result in results.items():
            save_or_rescue(result, output / f"{name}.cxi")
        write_table(table, output / "comparison.csv", comparing.COMPARISON)
        write_comparison(results, output / "comparison.png")
        print(f"Saved the results, comparison.csv and comparison.png in {output}")
