"""Frames that belong to other rows of the table of positions than their own."""

from dataclasses import replace

import numpy as np

from napari_phebie.model.arrays import Indices, Real
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import LoadingSettings

PAIRING = ("untold_snake", "trigger_lag")


def paired(scan: Scan, settings: LoadingSettings) -> Scan:
    """The frames that a lag pushes past one end of the table get the rows at the other."""
    table = (
        scan.positions if scan.table_rows is None else scan.positions[np.argsort(scan.table_rows)]
    )
    rows = _snaking(table) if settings.untold_snake else np.arange(len(table))
    rows = np.roll(rows, -(settings.trigger_lag or 0))
    is_own = np.array_equal(rows, np.arange(len(rows)))
    if is_own and scan.table_rows is None:
        return scan
    return replace(scan, positions=table[rows], table_rows=None if is_own else rows)


def _snaking(table: Real) -> Indices:
    """A line ends where the stage flies back by over half the field."""
    steps = np.diff(table, axis=0)
    along = table @ np.median(steps, axis=0) if len(steps) else np.zeros(1)
    lines = np.split(np.arange(len(table)), np.flatnonzero(np.diff(along) < -np.ptp(along) / 2) + 1)
    return np.concatenate([line[:: -1 if number % 2 else 1] for number, line in enumerate(lines)])
