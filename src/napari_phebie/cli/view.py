"""`phebie [FILE]`"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from napari_phebie.model.errors import PhebieError


def view(
    file: Annotated[
        Path | None,
        typer.Argument(help="A scan, a result, or a folder of either. Without one, the sample."),
    ] = None,
) -> None:
    """Open napari with the plugin docked."""
    if file is not None and not file.exists():
        raise PhebieError(
            f"There is no file or command {file}. `phebie --help` lists the commands."
        )
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise PhebieError(
            "There is no display. Connect with `ssh -X`, or use `phebie reconstruct`."
        )
    if not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        raise PhebieError(
            'The window needs Qt. Run `pip install ".[all]"` in the project\'s folder.'
        )
    from napari_phebie.gui.app import launch

    launch(file)
