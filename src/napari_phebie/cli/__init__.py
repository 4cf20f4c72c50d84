"""The `phebie` command."""

import gc
import os
import sys
from collections.abc import Sequence

import typer

from napari_phebie.cli import (
    batch,
    compare,
    export,
    info,
    reconstruct,
    resolution,
    series,
    simulate,
    twin,
    view,
)
from napari_phebie.cli.help import GroupedCommand
from napari_phebie.model.errors import PhebieError

app = typer.Typer(
    help="Blind ptychography. `phebie [FILE]` opens napari with the plugin docked.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_OF_SCANS = (view.view, reconstruct.reconstruct, info.info, info.prepare, simulate.simulate)
_OF_RUNS = (compare.compare, resolution.resolution, export.export, twin.twin, batch.batch)
_COMMANDS = {one.__name__: one for one in (*_OF_SCANS, series.series, *_OF_RUNS)}
for _name, _command in _COMMANDS.items():
    app.command(_name, cls=GroupedCommand)(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words == ["--version"]:
        from importlib.metadata import version

        return print(version("napari-phebie"))
    # HDF5 reads this as it loads. It would overrule our wish to take no lock on a scan.
    os.environ.pop("HDF5_USE_FILE_LOCKING", None)
    if not words or words[0] not in (*_COMMANDS, "-h", "--help"):
        words.insert(0, "view")
    if words[0] != "view":  # Importing Numba and SciPy would set off hundreds of collections.
        gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):  # A legacy console lacks µ and ×.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        return app(words, prog_name="phebie")
    except PhebieError as error:
        from napari_phebie.cli.flags import with_flags

        sys.exit(f"Error: {with_flags(str(error))}")
    except MemoryError:
        sys.exit("Error: out of memory. Use --crop, --binning or a lower --memory-gb.")
