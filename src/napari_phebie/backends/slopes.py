"""How the slopes of parts of a scan make those of the whole."""

from collections.abc import Iterable

import numpy as np

from napari_phebie.backends.base import COLUMNS
from napari_phebie.model.arrays import Array, Indices
from napari_phebie.model.estimate import PER_FRAME
from napari_phebie.model.slopes import Slopes


def joined(parts: Iterable[tuple[Indices, Slopes]], count: int) -> Slopes:
    """Of `count` frames. Each part comes with its frames' indices, and its arrays are reused."""
    whole = Slopes(np.zeros((count, COLUMNS)), {}, {})
    for which, part in parts:
        whole.table[which] = part.table
        for totals, more in zip(whole[1:], part[1:], strict=True):
            for name, values in more.items():
                _add(totals, name, values, which, count)
    return whole


def _add(totals: dict[str, Array], name: str, values: Array, which: Indices, count: int) -> None:
    if name in PER_FRAME:
        if name not in totals:
            totals[name] = np.zeros((count, *values.shape[1:]), values.dtype)
        totals[name][which] = values
    elif name in totals:
        totals[name] += values
    else:
        totals[name] = values
