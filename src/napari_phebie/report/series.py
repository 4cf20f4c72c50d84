"""Many results as one stack."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_phebie.io.results import is_result, load_result
from napari_phebie.io.series import natural_order
from napari_phebie.model.arrays import Pair, resized, size_of
from napari_phebie.model.look import Look
from napari_phebie.model.progress import Progress, silent
from napari_phebie.report.pictures import OBJECT_AMPLITUDE, OBJECT_PHASE, Picture, pictures_of
from napari_phebie.run.checkpoints import Checkpoint


class Series(NamedTuple):
    names: list[str]
    pictures: dict[str, Picture]
    pixel_m: Pair | None
    """None unless all results agree on it, which those of an energy series do not."""


def results_in(folder: Path) -> list[Path]:
    files = (one for one in folder.glob("*.cxi") if not Checkpoint.is_named(one) and is_result(one))
    return sorted(files, key=natural_order)


def load_series(paths: Sequence[Path], look: Look, progress: Progress = silent) -> Series:
    """Objects of different sizes are centred on each other."""
    planes: dict[str, list[Picture]] = {OBJECT_AMPLITUDE: [], OBJECT_PHASE: []}
    pixels = []
    for done, path in enumerate(paths):
        progress("Reading results", done / len(paths))
        result = load_result(path)
        pixels.append(result.pixel_m or (np.nan, np.nan))
        shown = pictures_of(result.estimate, look).by_name
        for name, pictures in planes.items():
            pictures.append(shown[name])
    height, width = np.max([size_of(one.values) for one in planes[OBJECT_PHASE]], axis=0).tolist()
    stacks = {}
    for name, pictures in planes.items():
        stack = np.array([resized(one.values, (height, width), fill=np.nan) for one in pictures])
        low, high = np.median([picture.limits for picture in pictures], axis=0).tolist()
        stacks[name] = Picture(stack, (low, high), pictures[0].unit)
    agreed = pixels[0] if np.allclose(pixels, pixels[0], rtol=1e-3, atol=0) else None
    return Series([path.name for path in paths], stacks, agreed)
