"""What a scientist must hear of at once, while beamtime can still be saved."""

import numpy as np

from napari_phebie.analysis.data_checks import frames_differ
from napari_phebie.model.scan import Scan

_LATEST, _LOST = 4, 0.05
"""So many frames in a row, each with less than that share of the usual counts."""
_ALIKE = 32
_BEHIND_S = 2.0


def alarm_for(scan: Scan) -> str:
    counts, dark = scan.statistics.counts, np.nansum(np.fmin.reduce(scan.frames[:1], axis=None))
    light = counts - dark * np.isfinite(scan.statistics.mean_frame).sum()
    if len(scan) > 2 * _LATEST and light[-_LATEST:].max() < _LOST * np.percentile(light, 95):
        return "The beam is lost, or the specimen is opaque here: the newest frames are dark."
    if len(scan) >= _ALIKE and not frames_differ(scan.subset(np.arange(-_ALIKE, 0) + len(scan))):
        return (
            f"The last {_ALIKE} frames do not change. The specimen is not in this part of the "
            "field, or the stage has stopped."
        )
    return ""


def behind(backlog: int, lasting_s: float) -> str:
    if not backlog or lasting_s < _BEHIND_S:
        return ""
    return f"Falling behind by {backlog} frames. The newest are shown first, and none is lost."
