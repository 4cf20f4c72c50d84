"""Other pairings of frames with positions. Frames that were taken close together look alike."""

import numpy as np

from napari_phebie.model.arrays import Real
from napari_phebie.model.pairing import PAIRING, paired
from napari_phebie.model.scan import Scan, nearest_neighbours
from napari_phebie.model.settings import Settings
from napari_phebie.selection.first_choices import Choices

_LAGS = (0, 1, -1, 2, -2)
_SIGNIFICANT = 2  # Standard errors. The race has the last word.


def likely_pairings(scan: Scan, settings: Settings) -> list[Choices]:
    """The two under which neighbours are most alike, if they are more so than now."""
    snakes = (False, True) if settings.leaves_open(PAIRING[0]) else (False,)
    lags = _LAGS if settings.leaves_open(PAIRING[1]) else (0,)
    statistics = scan.statistics
    signals = np.column_stack([statistics.centres_of_mass, statistics.spreads, statistics.counts])
    ranks = signals.argsort(axis=0).argsort(axis=0) / len(scan)  # So wild frames count little.
    neighbours = nearest_neighbours(scan.positions, 4)[1]
    table = np.arange(len(scan)) if scan.table_rows is None else np.argsort(scan.table_rows)

    def unlikeness(choices: Choices) -> Real:
        """Of each frame and those beside it."""
        rows = paired(scan, settings.replace(**choices)).table_rows
        places = table if rows is None else table[rows]
        return np.square(ranks[np.argsort(places)[neighbours[places]]] - ranks[:, None]).sum(
            axis=(1, 2)
        )

    now, found = unlikeness({}), []
    for values in ((snake, lag) for snake in snakes for lag in lags):
        choices = {name: one for name, one in zip(PAIRING, values, strict=True) if one}
        falls = now - unlikeness(choices)
        if falls.mean() > _SIGNIFICANT * falls.std() / np.sqrt(len(falls)):
            found.append((falls.mean(), choices))
    return [choices for _, choices in sorted(found, key=lambda one: -one[0])[:2]]


def other_pairings(scan: Scan, settings: Settings) -> list[Choices]:
    """For when nothing fits: a weak or a symmetric specimen makes far-off frames alike too."""
    pairings: list[Choices] = [{PAIRING[1]: lag} for lag in _LAGS if lag]
    if paired(scan, settings.replace(untold_snake=True)).table_rows is not None:
        pairings.append({PAIRING[0]: True})
    return [one for one in pairings if settings.leaves_open(*one)]
